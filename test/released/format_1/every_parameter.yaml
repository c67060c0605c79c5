/**:
  ros__parameters:
    preset: default
    input: stereo
    flow: sparse
    S: [10000.0, 10000.0, 10000.0, 20000.0, 20000.0, 20000.0]
    Q: [10000000.0, 10000000.0, 10000000.0]
    alpha: 0.0
    order: 2
    robust: true
    estimate_rig: true
    max_points: 200
    max_coast: 1.0
    covariance_floor: 1.0
    depth_scale: 0.0
    rectify: false
    mask: ''
    odom_frame: odom
    base_frame: base_link
    publish_tf: true
    invert_tf: false
    publish_when_lost: true
    compressed: false
    max_latency: 1.0
