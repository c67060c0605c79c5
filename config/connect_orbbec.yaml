# Launch arguments for a Gemini 330 series camera with orbbec_camera 2.6, under its default names.
#   ros2 launch mef_odometry mef_odometry.launch.py connect:=orbbec [input:=depth]
# The driver's frames start at camera_link: publish base_link -> camera_link, or add base_frame:=camera_link.

# input: stereo. Start gemini_330_series.launch.py with enable_left_ir:=true enable_right_ir:=true, and with
# enable_laser:=false, since the projector's dots move with the camera.
left_image_topic: /camera/left_ir/image_raw
right_image_topic: /camera/right_ir/image_raw
left_info_topic: /camera/left_ir/camera_info
right_info_topic: /camera/right_ir/camera_info

# input: depth. Start the driver with depth_registration:=true.
image_topic: /camera/color/image_raw
depth_topic: /camera/depth/image_raw
camera_info_topic: /camera/color/camera_info

# use_imu: true. Start the driver with enable_sync_output_accel_gyro:=true.
imu_topic: /camera/gyro_accel/sample
