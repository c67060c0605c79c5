# Launch arguments for an OAK-D with depthai_ros_driver 2, under its default names.
#   ros2 launch mef_odometry mef_odometry.launch.py connect:=oak [input:=depth]
# Start the driver's camera.launch.py with parent_frame:=base_link, and the mount in cam_pos_x and its like.

# input: stereo. Set the driver's parameters stereo.i_publish_synced_rect_pair and
# stereo.i_reverse_stereo_socket_order to true, and camera.i_enable_ir to false for no projector.
# Releases 2.10.1 to 2.10.3 name the rectified pair image_raw: give left_image_topic and right_image_topic.
left_image_topic: /oak/left/image_rect
right_image_topic: /oak/right/image_rect
left_info_topic: /oak/left/camera_info
right_info_topic: /oak/right/camera_info

# input: depth. By default the depth is aligned to the colour image.
image_topic: /oak/rgb/image_raw
depth_topic: /oak/stereo/image_raw
camera_info_topic: /oak/rgb/camera_info

# use_imu: true.
imu_topic: /oak/imu/data
