# Parameters of the node, and of `mef-odometry run --config`. docs/node.md lists them all.
# "Live" ones can be changed while the node runs: ros2 param set /mef_odometry alpha 0.5

/**:  # any node name, in any namespace
  ros__parameters:
    # `paper` is the paper's method with nothing added.
    preset: default

    # Where the points' depth comes from: stereo, depth, disparity, correspondences or mono.
    input: stereo
    # true for raw images, which the node then undistorts and rectifies.
    rectify: false
    # true to read <topic>/compressed, and depth/compressedDepth.
    compressed: false
    # Metres per unit of depth. 0 follows REP 118: millimetres in 16 bits, metres in floats.
    depth_scale: 0.0
    # An image of the left camera's size that is black where no point may be taken, as on the bonnet.
    mask: ""

    # Several cameras in one estimate, each with its topics below its name. The five parameters above hold
    # for all of them, unless a camera has its own.
    # cameras: [front, rear]
    # rear.input: depth

    # Fuse the topic imu, and the speed on wheel_odom or wheel_twist. One camera needs one, or camera_height.
    use_imu: false
    use_speed: false

    # The pose is that of base_frame in odom_frame. "" means the camera's own frame, and needs no TF.
    odom_frame: odom
    base_frame: base_link
    # false where another node owns odom_frame -> base_frame. Live.
    publish_tf: true
    # true to send base_frame -> odom_frame, where base_frame has a parent already.
    invert_tf: false

    # The rest follow the preset for as long as they are left out. These lines show their form.
    # `mef-odometry tune RECORDING` finds S and Q for your own camera and vehicle.

    # Where the image motion comes from: sparse (the tracker), dense (computed here) or topic.
    # flow: sparse

    # Weight of a change of the motion, rotation first: 6 numbers or all 36. Larger is smoother. Live.
    # S: [1.0e+4, 1.0e+4, 1.0e+4, 2.0e+4, 2.0e+4, 2.0e+4]

    # Weight of a point's residual: 3 numbers or all 9. Larger follows the images more closely. Live.
    # Q: [1.0e+7, 1.0e+7, 1.0e+7]

    # Decay rate of the energy, at least 0. Live.
    # alpha: 0.0

    # The most points taken from an image. Fewer are faster.
    # max_points: 200
