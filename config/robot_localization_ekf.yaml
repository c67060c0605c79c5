# robot_localization's EKF on the node's twist. Start the node with connect:=robot_localization, then:
#   ros2 run robot_localization ekf_node --ros-args --params-file robot_localization_ekf.yaml
# Add your IMU and wheels as imu0 and odom0.

ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: false
    publish_tf: true
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    # The twist alone: the pose is its sum, so fusing both would count each measurement twice.
    twist0: /visual_odometry/twist
    twist0_config: [false, false, false,  # x, y, z
                    false, false, false,  # roll, pitch, yaw
                    true, true, true,     # their velocities
                    true, true, true,
                    false, false, false]  # accelerations
    twist0_queue_size: 10
