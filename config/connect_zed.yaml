# Launch arguments for a ZED with zed_wrapper 5.1 or later, under its default names.
#   ros2 launch mef_odometry mef_odometry.launch.py connect:=zed [input:=depth]
# Start the driver with publish_tf:=false, since it has an odometry of its own.
# Its frames start at zed_camera_link: publish base_link -> zed_camera_link, or add base_frame:=zed_camera_link.
# Before 5.1 the images were left/image_rect_color and so on, each with a camera_info beside it.

# input: stereo. Set the driver's parameter video.publish_left_right to true.
left_image_topic: /zed/zed_node/left/color/rect/image
right_image_topic: /zed/zed_node/right/color/rect/image
left_info_topic: /zed/zed_node/left/color/rect/camera_info
right_info_topic: /zed/zed_node/right/color/rect/camera_info

# input: depth.
image_topic: /zed/zed_node/rgb/color/rect/image
depth_topic: /zed/zed_node/depth/depth_registered
camera_info_topic: /zed/zed_node/rgb/color/rect/camera_info

# use_imu: true. Start the driver with publish_imu_tf:=true, or nothing places the IMU.
imu_topic: /zed/zed_node/imu/data
