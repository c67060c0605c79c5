"""Several cameras in one estimate, on a rendered car with a front and a rear pair."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pytest

from mef_odometry import MefError, MonoCamera, RigOdometry, Status, StereoCamera
from mef_odometry.evaluation.benchmark.playback import play
from mef_odometry.evaluation.benchmark.rigs import SETTLING, drift, mounted_askew
from mef_odometry.simulation import faults
from mef_odometry.simulation.traffic import behind_a_lorry, queue
from test.odometry.robot import beyond_four_sigma, final_error, speed_ratio

drive = cache(queue)


@cache
def clean(*names, max_points=200):
    return play(drive().only(*names), max_points=max_points)


def mean_drift(*names):
    """One run's drift moves by a fifth with the choice of points, so this is the benchmark's mean."""
    others = [clean(*names, max_points=count) for count in (160, 240)]
    return np.mean([drift(each) for each in (clean(*names), *others)])


def opening(seconds=4.0):
    """The drive's first seconds, at 5 to 6 m/s."""
    frames = {name: [f for f in each if f.stamp <= seconds] for name, each in drive().frames.items()}
    return replace(drive(), frames=frames)


def largest_step_error(result):
    """In metres."""
    return max(result.error_across(*ends)[0] for ends in pairwise(result.true_stamps))


@pytest.mark.slow
def test_sound_cameras_are_no_worse_together_than_the_best_of_them():
    both = clean("front", "rear")
    assert mean_drift("front", "rear") <= min(mean_drift("front"), mean_drift("rear"))
    assert beyond_four_sigma(both) <= 0.05
    assert both.problems == {}


@pytest.mark.slow
def test_a_rear_pair_outvotes_a_lorry_through_a_stop_and_a_start():
    hidden = behind_a_lorry(drive())
    result, *others = (play(hidden, max_points=count) for count in (200, 160, 240))
    assert np.mean([drift(each) for each in (result, *others)]) <= 1.25 * mean_drift("front", "rear")
    assert beyond_four_sigma(result) <= 0.05
    assert {code.partition("/")[0] for code in result.problems} == {"front"}
    assert not any(each.health.problems for each in result.since(11.5).estimates), "it has left by 11 s"


@pytest.mark.slow
def test_a_mount_from_a_ruler_is_refined_and_reported():
    result = play(mounted_askew(drive(), "rear", degrees=2, metres=0.02))
    assert drift(result.since(SETTLING)) <= 1.2 * drift(clean("front", "rear").since(SETTLING))
    assert result.estimates[-1].health.rig["rear/mount_correction_deg"] == pytest.approx(2, abs=0.3)
    assert result.problems == {}


@pytest.mark.parametrize("degrees", [30, 180])
def test_a_grossly_wrong_mount_is_named_and_its_camera_left_out(degrees):
    result = play(mounted_askew(opening(2.5), "rear", degrees, metres=0))
    assert "rear/outvoted" in result.estimates[-1].health.problems
    assert all(code.startswith("rear/") for code in result.problems)
    assert final_error(result) <= 0.01 * result.path_length
    assert beyond_four_sigma(result) <= 0.05


def unplugged(frames, start, end=np.inf):
    return (frame for frame in frames if not start <= frame.stamp < end)


OUTAGES = {
    "dark": partial(faults.blackout, start=0.7, seconds=1.5),
    "frozen": partial(faults.frozen_camera, first=7, count=15),
    "silent": partial(unplugged, start=0.7, end=2.2),
    "late": partial(unplugged, start=0, end=2.2),
}


@pytest.mark.parametrize("outage", OUTAGES)
@pytest.mark.parametrize("name", ["front", "rear"])
def test_a_camera_that_fails_is_named_and_joins_again_with_no_jump(name, outage):
    """It is back at 2.2 s, and from 2.8 s on it is the only one."""
    other = "rear" if name == "front" else "front"
    result = play(opening(3.2).changed(OUTAGES[outage], name).changed(partial(unplugged, start=2.8), other))
    during, after = result.estimates[21], result.estimates[-1]
    assert all(estimate.status is Status.TRACKING for estimate in result.estimates[2:])
    assert largest_step_error(result) <= 0.03, "a step is 0.55 m"
    assert after.health.problems == {}
    assert during.health.problems
    assert all(code.startswith(f"{name}/") for code in result.problems)


@pytest.mark.parametrize(("single", "pair"), [("front", "rear"), ("rear", "front")])
def test_a_single_camera_takes_its_scale_from_the_others(single, pair):
    """And keeps it once it is alone."""
    result = play(opening(3.2).as_mono(single).changed(partial(unplugged, start=2), pair)).since(2)
    assert all(estimate.status is Status.TRACKING for estimate in result.estimates)
    assert speed_ratio(result) == pytest.approx(1, abs=0.03)
    assert beyond_four_sigma(result) <= 0.1


def test_cameras_without_a_common_trigger_are_each_used_at_their_own_stamps():
    frames = opening().frames
    result = play(replace(drive(), frames={"front": frames["front"][::2], "rear": frames["rear"][1::2]}))
    assert [estimate.stamp for estimate in result.estimates] == [frame.stamp for frame in frames["front"]]
    assert all(estimate.status is Status.TRACKING for estimate in result.estimates[3:])
    assert final_error(result) <= 0.01 * result.path_length
    assert result.problems == {}


PAIR, SINGLE = StereoCamera(200, 200, 160, 100, 0.1), MonoCamera(200, 200, 160, 100)
TWO, MOUNTS = {"front": PAIR, "rear": SINGLE}, {"rear": np.diag([-1.0, 1, -1, 1])}
IMAGE = np.zeros((200, 320), np.uint8)


@pytest.mark.parametrize(
    ("cameras", "mounts", "text"),
    [
        ({}, {}, "1 to 8 cameras"),
        (dict.fromkeys("abcdefghi", PAIR), dict.fromkeys("bcdefghi", np.eye(4)), "1 to 8 cameras"),
        ([PAIR, SINGLE], {}, "as a dict"),
        ({"": PAIR}, {}, "name is ''"),
        ({"front": "a pair"}, {}, "'front' is 'a pair'. Give a StereoCamera"),
        (TWO, {}, "'rear' has no mount"),
        (TWO, MOUNTS | {"roof": np.eye(4)}, "mount for 'roof', but no such camera"),
        (TWO, MOUNTS | {"front": MOUNTS["rear"]}, "frame of the first camera, 'front'"),
        (TWO, {"rear": np.eye(3)}, "mount of 'rear' is not a rigid transform"),
        ({"front": SINGLE, "rear": SINGLE}, MOUNTS, "cannot tell metres"),
    ],
)
def test_a_rig_that_cannot_work_is_refused_with_the_fix(cameras, mounts, text):
    with pytest.raises(MefError, match=text):
        RigOdometry(cameras, mounts)


@pytest.mark.parametrize(
    ("images", "text"),
    [
        ({}, "at least one of: front, rear"),
        ((IMAGE, IMAGE), "Give a dict"),
        ({"roof": (IMAGE,)}, "no camera 'roof'. There are: front, rear"),
        ({"front": (IMAGE,)}, "'front' takes a tuple of: left, right"),
        ({"rear": IMAGE}, "'rear' takes a tuple of: image"),
    ],
)
def test_images_that_do_not_fit_are_refused_and_the_next_are_taken(images, text):
    odometry = RigOdometry(TWO, MOUNTS)
    with pytest.raises(MefError, match=text):
        odometry.track(0.0, images)
    assert odometry.track(0.1, {"front": (IMAGE, IMAGE), "rear": (IMAGE,)}).stamp == 0.1
