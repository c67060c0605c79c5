# Launch arguments for a RealSense D400 with realsense2_camera 4.55, under its default names.
#   ros2 launch mef_odometry mef_odometry.launch.py connect:=realsense [input:=depth]
# The driver's frames start at camera_link: publish base_link -> camera_link, or add base_frame:=camera_link.

# input: stereo. Start the driver with enable_infra1:=true enable_infra2:=true, and turn off the projector,
# whose dots move with the camera: ros2 param set /camera/camera depth_module.emitter_enabled 0
left_image_topic: /camera/camera/infra1/image_rect_raw
right_image_topic: /camera/camera/infra2/image_rect_raw
left_info_topic: /camera/camera/infra1/camera_info
right_info_topic: /camera/camera/infra2/camera_info

# input: depth. Start the driver with align_depth.enable:=true enable_sync:=true.
image_topic: /camera/camera/color/image_raw
depth_topic: /camera/camera/aligned_depth_to_color/image_raw
camera_info_topic: /camera/camera/color/camera_info

# use_imu: true, on a D435i or D455. Start the driver with enable_gyro:=true enable_accel:=true unite_imu_method:=2.
imu_topic: /camera/camera/imu
