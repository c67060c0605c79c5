# Launch arguments that make the node Autoware's twist estimator, in place of its gyro odometer.
#   ros2 launch mef_odometry mef_odometry.launch.py connect:=autoware,YOUR_CAMERA

twist_topic: /localization/twist_estimator/twist_with_covariance
# Autoware's EKF expects the twist in this frame, and sends map -> base_link itself.
base_frame: base_link
publish_tf: false

# use_imu: true and use_speed: true take the gyro odometer's own two inputs.
imu_topic: /sensing/imu/imu_data
wheel_twist_topic: /sensing/vehicle_velocity_converter/twist_with_covariance
