# robot_localization's EKF on the node's twist. Start the node with connect:=robot_localization, then:
#   ros2 run robot_localization ekf_node --ros-args --params-file robot_localization_ekf.yaml

ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: false
    publish_tf: true
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom
    # The twist has its image's stamp, so it comes after the filter has moved past that time.
    smooth_lagged_data: true
    history_length: 1.5

    # The twist alone: the pose is its sum, so fusing both would count each measurement twice.
    twist0: /visual_odometry/twist
    twist0_config: [false, false, false,  # x, y, z
                    false, false, false,  # roll, pitch, yaw
                    true, true, true,     # their velocities
                    true, true, true,
                    false, false, false]  # accelerations
    twist0_queue_size: 10

    # While the camera is lost, the twist is silent, and the EKF drives on with its last velocity for ever:
    # no setting stops that. Only a second source tells it that the vehicle has turned or stopped, so remap
    # this to your wheels' nav_msgs/Odometry. Leave the node's use_speed off, or they count twice.
    odom0: /wheel_odom
    odom0_config: [false, false, false,
                   false, false, false,
                   true, true, true,
                   false, false, true,
                   false, false, false]
