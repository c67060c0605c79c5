"""`check` on live topics, which the player publishes as a camera's driver would."""

import sys
import time
from contextlib import contextmanager

from mef_odometry.ros.tools.process import running
from test.cli.test_check import checked, drive_with, plan_of
from test.recordings import saved, several

PLAY = (sys.executable, "-m", "mef_odometry", "play")
REMAPPINGS = {
    "left/image_rect": "/eye/left/image_raw",
    "right/image_rect": "/eye/right/image_raw",
    "left/camera_info": "/eye/left/camera_info",
    "right/camera_info": "/eye/right/camera_info",
}


@contextmanager
def playing(tmp_path, source, remappings, *options):
    """Started before the listener, and waiting for it."""
    remaps = [word for pair in remappings.items() for word in ("-r", ":=".join(pair))]
    words = [*PLAY, str(source), *options, "--ros-args", *remaps]
    with (tmp_path / "log").open("wb") as log, running(words, log) as process:
        while b"Publishing" not in (tmp_path / "log").read_bytes():
            assert process.poll() is None
            time.sleep(0.05)
        yield


def test_the_launch_line_fits_the_topics_that_it_finds(ros, tmp_path):
    recording = drive_with(lens="plumb_bob")
    folder = saved.save_plain(tmp_path / "drive", recording, list(recording.frames()))
    with playing(tmp_path, folder, REMAPPINGS, "--raw", "--base-frame", "cart"):
        result, problems = checked("--seconds", 3)
    assert not problems
    plan = plan_of(result["launch"])
    assert dict(plan.remappings) == REMAPPINGS
    assert plan.parameters == {"rectify": True, "base_frame": "cart"}


def test_the_launch_line_fits_a_rig(ros, tmp_path):
    bag, cameras = several.save_bag(tmp_path / "bag", several.rig(count=20)), ("--cameras", *several.NAMES)
    remappings = {
        "rear/image": "/rear/color/image_raw",
        "rear/depth": "/rear/aligned_depth_to_color/image_raw",
    }
    with playing(tmp_path, bag, remappings, *cameras):
        result, problems = checked("--seconds", 3, *cameras)
    assert not problems
    plan = plan_of(result["launch"])
    assert dict(plan.remappings) == remappings
    assert plan.parameters == {"cameras": several.NAMES, "rear.input": "depth", "side.input": "mono"}


def test_with_no_camera_it_says_so_once_discovery_has_had_its_time(ros, monkeypatch):
    monkeypatch.setattr("mef_odometry.ros.tools.listener._PATIENCE", 1.0)
    start = time.monotonic()
    result, problems = checked("--seconds", 0.01)
    assert time.monotonic() - start > 1
    assert "start the camera in this ROS_DOMAIN_ID" in problems["topics"]
    assert result["launch"] is None
