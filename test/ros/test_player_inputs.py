"""One recording as each of the node's inputs. Needs no ROS."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry import se3
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.ros.player.inputs import converted, mounting
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import rendered_drive

COUNT = 6


@cache
def drive(input_name="stereo", lens=None):
    whole = rendered_drive(10, size=(620, 188), input=input_name, lens=lens)
    frames = list(islice(whole.frames(), COUNT))
    return replace(whole, frames=lambda: iter(frames))


@pytest.mark.parametrize(
    ("source", "lens", "wanted", "flow"),
    [
        ("stereo", None, "stereo", True),
        ("stereo", None, "disparity", False),
        ("stereo", None, "depth", True),
        ("stereo", None, "correspondences", False),
        ("stereo", "plumb_bob", "stereo", False),
        ("stereo", "equidistant", "depth", False),
        ("stereo", "plumb_bob", "correspondences", False),
        ("depth", "plumb_bob", "depth", True),
        ("depth", None, "correspondences", False),
    ],
)
def test_each_conversion_tracks_the_base_frames_true_motion(source, lens, wanted, flow):
    original = drive(source, lens)
    recording = converted(original, wanted, flow)
    odometry = Odometry(recording.rig, Settings(input=wanted, flow="topic" if flow else "sparse"))
    end = [odometry.track(frame) for frame in recording.frames()][-1].in_frame(mounting(recording)).pose
    truth = original.T_base_camera @ original.truth.poses[COUNT - 1] @ se3.inverse(original.T_base_camera)
    assert (recording.input, recording.has_flow) == (wanted, flow)
    assert np.linalg.norm(end[:3, 3] - truth[:3, 3]) < 0.03 * np.linalg.norm(truth[:3, 3])


def test_a_raw_pair_stays_raw_on_request():
    assert converted(drive(lens="plumb_bob"), "stereo", raw=True).rig.raw
    assert not converted(drive(lens="plumb_bob"), "stereo").rig.raw


def test_depth_counts_disparity_from_infinity():
    plain = drive()
    P = plain.rig.right.P.copy()
    P[0, 2] -= 6
    verged = replace(
        plain,
        rig=replace(plain.rig, right=replace(plain.rig.right, P=P)),
        frames=lambda: (replace(frame, right=np.roll(frame.right, -6, axis=1)) for frame in plain.frames()),
    )
    depths = [next(converted(each, "depth").frames()).depth for each in (plain, verged)]
    assert np.nanmedian(depths[1] / depths[0]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("source", "wanted", "options", "words"),
    [
        ("depth", "stereo", {}, "one of: depth, correspondences"),
        ("stereo", "correspondences", {"flow": True}, "Leave --flow out"),
        ("stereo", "depth", {"raw": True}, "Leave --raw out"),
    ],
)
def test_what_cannot_be_made_is_refused(source, wanted, options, words):
    with pytest.raises(InputError, match=words):
        converted(drive(source), wanted, **options)
