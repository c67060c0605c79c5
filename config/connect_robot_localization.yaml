# Launch arguments for fusion in robot_localization, whose own parameters are in robot_localization_ekf.yaml.
#   ros2 launch mef_odometry mef_odometry.launch.py connect:=robot_localization,YOUR_CAMERA

odom_topic: /visual_odometry/odom
odom_fast_topic: /visual_odometry/odom_fast
twist_topic: /visual_odometry/twist
# The EKF owns odom -> base_link.
publish_tf: false
