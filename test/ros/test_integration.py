"""The real node with the files in config/, and beside a second one."""

import os

import pytest

from mef_odometry.files.documents import read_yaml
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.readings import sensor_frame
from test.ros.drives import clouds, street, true_position
from test.ros.harness import Odometry, TwistWithCovarianceStamped, twist_of
from test.ros.test_launch_plan import CONFIG, plan

NAMES = {
    "stereo": ("left/image_rect", "right/image_rect", "left/camera_info", "right/camera_info"),
    "depth": ("image", "depth", "camera_info"),
}
DRIVERS = {
    ("realsense", "stereo"): "/camera/camera infra1/image_rect_raw infra2/image_rect_raw "
    "infra1/camera_info infra2/camera_info",
    ("realsense", "depth"): "/camera/camera color/image_raw aligned_depth_to_color/image_raw "
    "color/camera_info",
    ("zed", "stereo"): "/zed/zed_node left/color/rect/image right/color/rect/image "
    "left/color/rect/camera_info right/color/rect/camera_info",
    ("zed", "depth"): "/zed/zed_node rgb/color/rect/image depth/depth_registered rgb/color/rect/camera_info",
    ("oak", "depth"): "/oak rgb/image_raw stereo/image_raw rgb/camera_info",
    ("orbbec", "stereo"): "/camera left_ir/image_raw right_ir/image_raw "
    "left_ir/camera_info right_ir/camera_info",
}
EKF = read_yaml(CONFIG / "robot_localization_ekf.yaml")["ekf_filter_node"]["ros__parameters"]
CONSUMERS = {
    "realsense": ("robot_localization", EKF["twist0"]),
    "zed": ("autoware", "/localization/twist_estimator/twist_with_covariance"),
    "oak": ("mavros", "/mavros/odometry/out"),
    "orbbec": ("mavros", "/mavros/odometry/out"),
}


@pytest.mark.parametrize(("camera", "input_name"), DRIVERS)
def test_a_drivers_topics_reach_a_consumer(start, camera, input_name):
    consumer, twist_topic = CONSUMERS[camera]
    kind, count = (Odometry, 4) if consumer == "mavros" else (TwistWithCovarianceStamped, 3)
    planned, twists = plan(connect=f"{camera},{consumer}", input=input_name), []
    node = start(
        remappings=planned.remappings,
        environment=planned.player_environment(os.environ),
        before=lambda node: twists.append(node.listen(kind, twist_topic)),
        **planned.parameters,
    )
    prefix, *names = DRIVERS[camera, input_name].split()
    topics = {f"{prefix}/{name}": own for name, own in zip(names, NAMES[input_name], strict=True)}
    node.track({topic: frame[own] for topic, own in topics.items()} for frame in street(4, input_name))
    node.wait(lambda: len(twists[0]) == count, "each twist")

    assert node.poses[-1][:3, 3] == pytest.approx(true_position(3), abs=0.1)
    assert sensor_frame(twists[0][-1]) == EKF["base_link_frame"]
    assert bool(node.tf) == (consumer == "mavros")
    assert "XML" not in node.log
    assert "deprecated" not in node.log


def test_two_nodes_run_side_by_side(start, tmp_path):
    shared = tmp_path / "both.yaml"
    shared.write_text(
        "/**: {ros__parameters: {input: correspondences}}\n"
        "/front/mef_odometry: {ros__parameters: {odom_frame: odom_front}}\n"
        "/rear/mef_odometry: {ros__parameters: {odom_frame: odom_rear, publish_tf: false}}\n"
    )
    front, rear = (
        start(namespace=name, arguments=["--params-file", str(shared)]) for name in ("/front", "/rear")
    )
    rear.wait(lambda: rear.statuses_of("/front"), "the front node, which then has found this probe's /tf")
    for pair in zip(*(clouds([(speed, 0, 0, 0, 0, 0)] * 4, T_BODY_OPTICAL) for speed in (5, 2)), strict=True):
        front.send(pair[0])
        rear.send(pair[1])
    for node, speed, frame in ((front, 5, "odom_front"), (rear, 2, "odom_rear")):
        node.wait_for_odom(5)
        node.wait_for_values(frames=5)
        assert twist_of(node.odom[-1])[0] == pytest.approx(speed, abs=0.05)
        assert node.odom[-1].header.frame_id == frame
    rear.reset()
    rear.wait(lambda: len(rear.tf) >= 5, "the front node's transforms")
    assert {message.transforms[0].header.frame_id for message in rear.tf} == {"odom_front"}
