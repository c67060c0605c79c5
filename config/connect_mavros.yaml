# Launch arguments that feed PX4 or ArduPilot through mavros 2.12, with the odometry plugin of mavros_extras.
#   ros2 launch mef_odometry mef_odometry.launch.py connect:=mavros,YOUR_CAMERA

odom_topic: /mavros/odometry/out
# mavros turns these into the autopilot's axes by its own static frames odom_ned and base_link_frd.
# If you change its odom_frame_id or base_link_frame_id, give the same names here.
odom_frame: odom
base_frame: base_link
# A held pose would read as hovering. Silence makes the autopilot's estimator give the source up.
publish_when_lost: false

# use_imu: true takes the autopilot's IMU, which is in base_link. A camera's file that follows overrides it.
imu_topic: /mavros/imu/data_raw
