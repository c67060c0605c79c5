"""Several cameras on the running node."""

from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.messages.outputs import fill_transform
from mef_odometry.simulation.footage import film
from mef_odometry.simulation.motion import motion
from mef_odometry.simulation.mounted import MountedCamera, aimed
from test.odometry.robot import ROOM
from test.ros.drives import clouds, encoded
from test.ros.harness import LATCHED, TFMessage, TransformStamped, refusal, stamps_of, twist_of

TURN = (5.0, 0, 0, 0, 0, 0.2)
MOUNTS = {"front": aimed((1, 0, 1)), "rear": aimed((-1, 0.2, 0.8), left=180)}
OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]


def of_camera(name, frames):
    """The same messages, below the camera's name and in its own frame."""
    for message in (each for frame in frames for each in frame.values()):
        message.header.frame_id = name
    return [{f"{name}/{topic}": message for topic, message in frame.items()} for frame in frames]


def frames_of(name, count, start):
    return of_camera(name, clouds([TURN] * (count - 1), MOUNTS[name], start, noise=2e-4))


def transforms(mounts, seconds=0.0):
    stamp = round(seconds * 1e9)
    return TFMessage(
        transforms=[
            fill_transform(TransformStamped(), T, stamp, "base_link", name) for name, T in mounts.items()
        ]
    )


def place(node, *names):
    message = transforms({name: MOUNTS[name] for name in names})
    node.advertise({"/tf_static": message}, LATCHED)[0].publish(message)


def start_rig(start, placed=tuple(MOUNTS), **options):
    defaults = {"cameras": list(MOUNTS), "input": "correspondences", "max_latency": 10}
    return start(
        mount=None, before=lambda node: place(node, *placed), remappings=OWN_TF, **defaults | options
    )


def assert_on_the_turn(node):
    """Every pose, so also with no jump."""
    seconds = (np.array(stamps_of(node.odom)) - stamps_of(node.odom)[0]) / 1e9
    assert (np.diff(seconds) > 0).all()
    truth = np.array([se3.exp(np.roll(TURN, 3) * each) for each in seconds])
    assert node.poses[3:] == pytest.approx(truth[3:], abs=0.05)


@pytest.fixture(scope="module")
def shared_node(start_for_module):
    return start_rig(start_for_module, max_camera_delay=2)


def test_frames_without_a_trigger_go_out_in_the_order_of_their_stamps(node):
    front, rear = frames_of("front", 9, node.start), frames_of("rear", 9, node.start + 0.03)
    node.connect(front[0] | rear[0])
    node.send(*rear[:5], *front, *rear[5:])
    node.wait_for_odom(18)
    assert stamps_of(node.odom) == sorted(
        stamps_of(each for frame in front + rear for each in frame.values())
    )
    assert_on_the_turn(node)
    node.wait_for_more(dropped=0, **{"front frames": 9, "rear frames": 9, "rear/correspondences messages": 9})


def test_a_common_trigger_gives_one_odom_and_a_bad_frame_costs_only_its_own_camera(node):
    front, rear = frames_of("front", 8, node.start), frames_of("rear", 8, node.start)
    front[5]["front/correspondences"].fields.pop()
    node.track(one | other for one, other in zip(rear, front, strict=True))
    assert_on_the_turn(node)
    node.wait_for_more(frames=8, dropped_refused=1, **{"front frames": 7, "rear frames": 8})
    node.wait_for_warning("front/refused: ", "/front/correspondences")


def test_the_node_stays_up_on_a_camera_while_the_first_is_late_or_the_other_is_unplugged(start):
    node, front, rear = start_rig(start), frames_of("front", 24, 100), frames_of("rear", 24, 100.03)
    node.track(rear[:8])
    node.wait_for_warning("front/silent: No message on", "/front/correspondences")
    assert node.set("max_camera_delay", 2.0).successful
    node.track(each for pair in zip(front[8:16], rear[8:16], strict=True) for each in pair)
    assert node.set("max_camera_delay", 0.1).successful
    node.track(front[16:])
    node.wait_for_warning("rear/silent: No message on", "/rear/correspondences")
    assert_on_the_turn(node)
    node.wait_for_values(dropped=0, frames=32)


def test_a_camera_without_a_transform_is_named_and_joins_when_it_has_one(start):
    node = start_rig(start, placed=["rear"], max_latency=0)
    front, rear = frames_of("front", 12, 100), frames_of("rear", 12, 100)
    node.track(one | other for one, other in zip(front[:6], rear[:6], strict=True))
    node.wait_for_warning("front/no_transform: There is no transform from base_link to front", "left out")
    node.wait_for_values(dropped_no_transform=6)
    place(node, *MOUNTS)
    node.wait_for_delivery("/tf_static", readers=2)
    node.wait_for_fresh_values()
    assert node.set("max_latency", 10.0).successful
    node.track(front[6:])
    assert_on_the_turn(node)


def test_a_camera_on_another_clock_is_named_and_never_reaches_odom(start):
    node, front, rear = start_rig(start), frames_of("front", 400, 100), frames_of("rear", 400, 137)

    def goes_on():
        node.track([front.pop(0) | rear.pop(0)])
        if len(node.odom) > 4:
            node.wait_for_fresh_values()
        return "rear/clock" in node.log

    node.wait(goes_on, "the cause")
    node.wait_for_warning("rear/clock: ", "s ahead of those of the other cameras", "one clock")
    assert max(stamps_of(node.odom)) < 137e9
    assert_on_the_turn(node)


def test_the_end_of_a_replay_blames_no_camera_while_its_last_frames_wait(start):
    import rclpy

    node = start_rig(start, max_camera_delay=2)
    player = rclpy.create_node("rosbag2_player", namespace=node.namespace, context=node.probe.context)
    frames = frames_of("front", 4, 0) + frames_of("rear", 2, 0.03)
    senders = {
        topic: player.create_publisher(type(message), topic, 10)
        for topic, message in (frames[0] | frames[-1]).items()
    }
    node.wait(lambda: all(each.get_subscription_count() for each in senders.values()), "the node")
    for frame in frames:
        for topic, message in frame.items():
            senders[topic].publish(message)
    node.wait(lambda: len(node.odom) == 6 and "replay is paused" in node.statuses[-1].message, "the end")
    assert "/correspondences: 4" not in node.log  # as in the counts of a silent camera's warning
    player.destroy_node()


def test_without_a_base_frame_the_motion_is_the_first_cameras(start):
    node = start_rig(start, base_frame="", max_camera_delay=2)
    front, rear = frames_of("front", 6, 100.03), frames_of("rear", 6, 100)
    node.connect(front[0] | rear[0])
    node.send(*front, *rear)
    node.wait_for_odom(12)
    assert {each.child_frame_id for each in node.odom} == {"front"}
    own = np.roll(se3.adjoint(se3.inverse(MOUNTS["front"])) @ np.roll(TURN, 3), 3)
    assert twist_of(node.odom[-1]) == pytest.approx(own, abs=0.05)


@pytest.mark.parametrize("panning", list(MOUNTS))
def test_one_camera_of_a_rig_on_a_pan_joint(start, panning):
    node = start_rig(start, placed=set(MOUNTS) - {panning}, max_sensor_delay=2, max_camera_delay=2)

    def mount(name, seconds):
        return se3.exp(np.array([0, 0, 0.4 * seconds * (name == panning), 0, 0, 0])) @ MOUNTS[name]

    def frames(name, first):
        poses = [se3.exp(np.roll(TURN, 3) * t) @ mount(name, t) for t in first + 0.1 * np.arange(10)]
        twists = [np.roll(se3.log(step), 3) / 0.1 for step in np.linalg.inv(poses[:-1]) @ poses[1:]]
        return of_camera(name, clouds(twists, np.eye(4), 100 + first, noise=2e-4))

    node.wait(lambda: node.probe.count_subscribers(f"{node.namespace}/tf") == 2, "the node on /tf")
    node.send(*({"/tf": transforms({panning: mount(panning, t)}, 100 + t)} for t in np.arange(-1, 12) / 10))
    node.wait_for_delivery("/tf", readers=2)
    node.send(*frames("front", 0), *frames("rear", 0.04))
    node.wait_for_odom(20)
    assert_on_the_turn(node)
    assert "outvoted" not in node.log


@pytest.mark.parametrize(
    ("names", "words"), [("[front,rear,front]", "'front' twice"), ("[a,b,c,d,e,f,g,h,i]", "at most 8")]
)
def test_a_bad_list_of_names_is_refused(ros, tmp_path, names, words):
    assert words in refusal(tmp_path, "-p", f"cameras:={names}")


SIZE, SECONDS = (320, 180), 1.2


@pytest.fixture(scope="module")
def mixed(start_for_module, tmp_path_factory):
    """A pair in front, and a depth camera at the rear whose picture freezes. With what RViz has got."""
    from sensor_msgs.msg import Image, PointCloud2

    cameras = {
        "front": MountedCamera(MOUNTS["front"], size=SIZE, focal=160, baseline=0.1, rate=10),
        "rear": MountedCamera(MOUNTS["rear"], "depth", SIZE, 160, rate=10, delay=0.04),
    }
    footage, seen = film(ROOM, motion(SECONDS, ahead=0.6), SECONDS, cameras), {}
    rear = footage.frames["rear"]
    rear[7:] = [replace(rear[6], stamp=frame.stamp) for frame in rear[7:]]
    file = tmp_path_factory.mktemp("rig") / "rig.yaml"
    file.write_text("/**: {ros__parameters: {rear: {input: depth}, back.input: mono}}")

    def listen(node):
        place(node, *MOUNTS)
        for topic, kind in {"debug_image": Image, "points": PointCloud2, "tf": TFMessage}.items():
            seen[topic] = node.listen(kind, f"mef_odometry/{topic}")

    options = {"max_latency": 10, "max_camera_delay": 2, "arguments": ["--params-file", str(file)]}
    node = start_for_module(mount=None, before=listen, remappings=OWN_TF, cameras=list(MOUNTS), **options)
    frames = []
    for name, camera in cameras.items():
        K = camera.pinhole.matrix
        lenses = [
            Lens(SIZE, K, np.column_stack([K, [x, 0, 0]])) for x in (0, -camera.focal * camera.baseline)
        ]
        rig = Rig(*lenses[: 1 + (camera.kind == "stereo")])
        frames += of_camera(name, encoded(camera.kind, rig, footage.frames[name]))
    frames.sort(key=lambda frame: stamps_of(frame.values())[0])
    node.track(frames[:3], ahead=2)
    node.watch()  # the display may start later than the node
    node.track(frames[3:-1], ahead=2)
    node.watch()  # it has caught up, so it has room for the last frame
    node.track(frames[-1:])
    node.wait(lambda: all(seen.values()), "the topics for RViz")
    return node, footage, seen


def test_a_pair_and_a_depth_camera_with_their_own_parameters(mixed):
    node, footage, _ = mixed
    assert node.poses[-1] == pytest.approx(
        se3.inverse(footage.base(np.zeros(1))[0]) @ footage.base(np.array([SECONDS]))[0], abs=0.03
    )
    assert [node.get(name) for name in ("cameras", "input", "front.input", "rear.input")] == [
        ("front", "rear"),
        "stereo",
        "stereo",
        "depth",
    ]
    assert "'back.input' has no effect" in node.log


def test_a_cameras_problem_has_its_name_and_code(mixed):
    status = mixed[0].wait_for_warning("rear/frozen: ")
    assert "front/" not in status.message


def test_rviz_gets_every_camera(mixed):
    node, _, seen = mixed
    node.wait(lambda: stamps_of(seen["debug_image"][-1:]) == stamps_of(node.odom[-1:]), "the last picture")
    picture = seen["debug_image"][-1]
    assert picture.width * picture.height == 2 * SIZE[0] * SIZE[1]
    assert {each.child_frame_id for each in seen["tf"][-1].transforms} == {"base_link", *MOUNTS}
    assert {each.header.frame_id for each in seen["points"]} == {"front"}
    depths = [np.frombuffer(each.data, np.float32)[2::3] for each in seen["points"]]
    assert any((each > 1).sum() > 20 and (each < -2).sum() > 20 for each in depths)
