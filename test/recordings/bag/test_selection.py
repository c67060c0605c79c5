"""Which topics are chosen, with the names that drivers and data sets use."""

import logging
import re
import shlex

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.recordings.bag import open_bag
from test.messages.builders import K, cloud, compressed, disparity, info, message, packed
from test.recordings.bag.bags import camera, depth, in_time, stereo, write_bag

COLOUR = [("/camera/color/camera_info", info()), *camera("/camera/color/image_raw")]
ALIGNED = depth("/camera/aligned_depth_to_color/image_raw")
UNALIGNED = [("/camera/depth/camera_info", info(K=2 * K)), *depth("/camera/depth/image_rect_raw", "other")]
INFRARED = stereo("/camera/infra1/image_rect_raw", "/camera/infra2/image_rect_raw", frame_id="infrared")
FLOW = camera("/flow", 3, lambda _: np.zeros((48, 64, 2), np.float32), "32FC2")[1:]


def like(entries, name, make):
    return [(name, make(stamp=1_000_000_000 + each.header.stamp.nanosec)) for _, each in entries]


@pytest.fixture
def chosen(tmp_path, caplog):
    """Opens a bag of these entries, and gives its input and the topics that it reads."""

    def choose(*parts, topics=(), kind="mcap", **given):
        caplog.set_level(logging.INFO)
        path = write_bag(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", in_time(*parts), kind)
        recording = open_bag(path, topics=topics, given=given)
        assert len(list(recording.frames())) == 3
        return [recording.input, *re.findall(r"Reading .* from (.*)\.", caplog.text)[-1].split(", ")]

    return choose


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("/stereo/left/image_rect", "/stereo/right/image_rect"),
        ("/cam0/image_raw", "/cam1/image_raw"),
        ("/kitti/camera_gray_left/image_raw", "/kitti/camera_gray_right/image_raw"),
        ("/zed/zed_node/left/image_rect_color", "/zed/zed_node/right/image_rect_color"),
        ("/camera/fisheye1/image_raw", "/camera/fisheye2/image_raw"),
        ("/port/image", "/starboard/image"),
        ("/b/image", "/a/image"),
    ],
)
def test_a_pair_is_found_by_its_names_or_by_its_baseline(left, right, chosen):
    assert chosen(stereo(left, right))[:3] == ["stereo", left, right]


def test_of_one_pairs_topics_the_rectified_grey_ones_are_read(chosen):
    names = ["image_raw", "image_rect_color", "image_rect"]
    found = chosen(*(stereo(f"/left/{name}", f"/right/{name}") for name in names))
    assert found == [
        "stereo",
        "/left/image_rect",
        "/right/image_rect",
        "/left/camera_info",
        "/right/camera_info",
    ]


def test_a_depth_goes_with_the_image_that_it_is_registered_to(chosen):
    assert chosen(COLOUR, ALIGNED, UNALIGNED) == ["depth", COLOUR[1][0], ALIGNED[0][0], COLOUR[0][0]]
    with pytest.raises(
        InputError, match=r"no topics for odometry.*image_rect_raw \(depth, 64×48\).*registered"
    ):
        chosen(COLOUR, UNALIGNED)


def test_stereo_goes_before_depth_unless_the_user_says_otherwise(chosen, caplog):
    assert chosen(COLOUR, ALIGNED, INFRARED)[0] == "stereo"
    assert f"also has depth: --topics {COLOUR[1][0]} {ALIGNED[0][0]}" in caplog.text
    assert chosen(COLOUR, ALIGNED, INFRARED, input="depth")[0] == "depth"
    assert chosen(COLOUR, ALIGNED, INFRARED, topics=[ALIGNED[0][0]])[:2] == ["depth", COLOUR[1][0]]


def test_each_option_that_an_ambiguous_bag_lists_picks_its_camera(chosen):
    pairs = [stereo(f"/{end}/left/image_rect", f"/{end}/right/image_rect") for end in ("front", "rear")]
    with pytest.raises(InputError, match="several cameras") as refusal:
        chosen(*pairs)
    options = re.findall(r"--topics (.*?) +\(stereo\)", str(refusal.value))
    for end, option in zip(("front", "rear"), options, strict=True):
        assert all(name.startswith(f"/{end}/") for name in chosen(*pairs, topics=shlex.split(option))[1:])
    assert chosen(*pairs, topics=["rear/left/image_rect"])[2] == "/rear/right/image_rect"


def test_a_camera_info_with_any_name_can_be_given(chosen):
    entries = stereo(infos=["/one", "/two"])
    with pytest.raises(InputError, match=r"no calibration.*--calibration FILE.*/one, /two"):
        chosen(entries)
    assert chosen(entries, topics=["/one", "/two"])[3:] == ["/one", "/two"]


def test_a_depth_in_16_bits_under_any_name_can_be_given(chosen):
    assert chosen(COLOUR, depth("/range"), topics=[COLOUR[1][0], "/range"], input="depth")[0] == "depth"


def test_a_misspelt_topic_is_refused_with_those_that_there_are(chosen):
    with pytest.raises(InputError, match=r"on /left/imag\. Give --topics some of: .*/left/image_rect"):
        chosen(stereo(), topics=["/left/imag"])


def test_compressed_images_and_depth_are_found(chosen):
    picture, metres = (
        packed(np.ones((48, 64), np.uint8), ".jpg"),
        packed(np.ones((48, 64), np.uint16), ".png"),
    )
    names = "/camera/color/image_raw/compressed", "/camera/depth/image_raw/compressedDepth"
    images = like(ALIGNED, names[0], lambda stamp: compressed(picture, "jpeg", stamp=stamp))
    depths = like(
        ALIGNED, names[1], lambda stamp: compressed(bytes(12) + metres, "16UC1; compressedDepth", stamp=stamp)
    )
    assert chosen(COLOUR[:1], images, depths) == ["depth", *names, COLOUR[0][0]]


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
def test_a_disparity_is_found(kind, chosen):
    disparities = like(ALIGNED, "/disparity", lambda stamp: disparity(np.ones((48, 64)), stamp=stamp))
    assert chosen(COLOUR, disparities, kind=kind)[:3] == ["disparity", COLOUR[1][0], "/disparity"]


def test_flow_is_read_on_request_or_where_there_is_no_image(chosen):
    assert "/flow" not in chosen(COLOUR, ALIGNED, FLOW)
    with_flow = ["depth", ALIGNED[0][0], "/flow", COLOUR[0][0]]
    assert chosen(COLOUR, ALIGNED, FLOW, flow="topic") == chosen(COLOUR[:1], ALIGNED, FLOW) == with_flow
    with pytest.raises(InputError, match="Give --flow topic"):
        chosen(COLOUR[:1], ALIGNED, FLOW, flow="dense")


def test_correspondences_are_told_from_a_lidar_and_other_topics_are_passed_over(chosen):
    ours = like(ALIGNED, "/matches", lambda stamp: cloud(np.ones((4, 5)), stamp=stamp))
    lidar = like(ALIGNED, "/points", lambda stamp: cloud(np.ones((4, 3)), "xyz", stamp=stamp))
    imu = like(ALIGNED, "/imu", lambda stamp: message("sensor_msgs/msg/Imu", stamp))
    assert chosen(ours, lidar, imu) == ["correspondences", "/matches"]
