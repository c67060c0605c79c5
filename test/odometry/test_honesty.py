"""Whatever comes in, the truth lies within the covariance, or the status is not `tracking`."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.runs import Clip, odometry_for
from mef_odometry.recordings.open import open_recording
from mef_odometry.simulation import RenderedRoom, faults, rendered_drive, rendered_room
from mef_odometry.simulation.paths import standing, straight, swaying
from mef_odometry.simulation.projector import Projector
from test.odometry.real import clean, clip

NAMED = {
    "one stamp 2 ms before the next": "stamps",
    "3 stamps in 9 bunched": "stamps",
    "clock steps 0.3 s ahead": "stamps",
    "clock steps 0.25 s back": "stamps",
    "frozen for 5 frames, fresh noise": "frozen",
    "frozen for good": "frozen",
    "left image frozen for 5 frames": "frozen",
    "right image or depth 1 frame old": "out_of_step",
    "projector dots": "projector",
    "calibration of half the image size": "image_size",
    "baseline in millimetres": "baseline",
}


@cache
def drive(seed, input):
    return Clip.of(rendered_drive(25, seed, size=(416, 160), input=input)).held(25)


@cache
def robot():
    return Clip.of(rendered_room(1.0, size=(320, 240))).held(30)


def sigmas(result):
    """Each twist's error, in its standard deviations."""
    return np.abs(result.twists.errors) / result.twists.deviations


@pytest.mark.parametrize("name", NAMED)
def test_a_fault_on_a_real_drive_is_named_and_not_believed(data, name):
    result = outcome(clip(data / "kitti_06").held(30), faults.MISLEADING_FAULTS[name])
    assert not result.wrong.any()
    assert result.problems.keys() == {NAMED[name]}


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_random_mixes_of_faults(seed):
    input = "depth" if seed % 3 == 2 else "stereo"
    names, mix = faults.random_mix(seed, 25, input)
    assert not outcome(drive(seed % 2, input), mix).wrong.any(), names


@pytest.mark.parametrize("seed", range(3))
def test_jitter_in_the_stamps_is_covered(seed):
    result = outcome(robot(), partial(faults.stamp_jitter, most=0.007, seed=seed))
    assert len(result.wrong) == 29
    assert sigmas(result).max() < 3


def test_a_camera_that_is_truly_uneven_keeps_its_stamps():
    room = RenderedRoom(size=(320, 240))
    stamps = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.08, 20))
    odometry = odometry_for(room.recording)
    estimates = [odometry.track(room.render(t)) for t in stamps]
    assert [each.twist[2] for each in estimates[4:]] == pytest.approx([0.5] * 16, rel=0.1)
    assert not any(each.health.problems for each in estimates)


@pytest.mark.parametrize("moves_first", [False, True])
def test_a_simulator_s_identical_pictures_are_a_standstill(moves_first):
    def path(t):
        return straight(1.0)(-(max(0.4 - t, 0) ** 2) * moves_first)

    estimates = outcome(rendered_room(0.8, path, size=(320, 240), noise=0)).estimates
    assert {each.status for each in estimates[1:]} == {"tracking"}
    assert not any(each.health.problems for each in estimates)
    assert np.abs(estimates[-1].twist).max() < 1e-3


@pytest.mark.parametrize("grey", [40, 120])
def test_a_projector_is_named_and_covered(grey):
    result = outcome(rendered_room(0.6, projector=Projector(grey=grey)))
    assert result.problems.keys() == {"projector"}
    assert len(result.wrong) > 12
    assert not result.wrong.any()


def test_a_chequer_gives_the_right_motion_or_is_named():
    result = outcome(rendered_room(0.4, chequer=0.1, baseline=0.12))
    assert not result.wrong.any()
    assert "repeating_pattern" in result.problems or len(result.wrong) == len(result.estimates) - 1


def test_a_rolling_shutter_is_covered():
    result = outcome(rendered_room(1.5, swaying(2), size=(320, 240), input="depth", readout=0.03))
    assert len(result.wrong) > 40
    assert (sigmas(result) < 3).mean(axis=0).min() >= 0.9


def test_an_impossible_change_of_speed_is_not_believed():
    """Three frames in four are lost under even stamps."""
    frames = list(drive(0, "stereo").frames())
    spliced = [replace(f, stamp=e.stamp) for e, f in zip(frames, frames[:10] + frames[13::4], strict=False)]
    odometry = odometry_for(drive(0, "stereo").recording)
    *_, before, first, second = (odometry.track(frame) for frame in spliced[:12])
    assert "tracking" not in {first.status, second.status}
    assert [each.twist[2] for each in (first, second)] == pytest.approx([before.twist[2]] * 2, rel=0.1)


def test_a_real_camera_at_rest_publishes_under_a_millimetre_a_second(data):
    recording = open_recording(data / "euroc_v1_01")
    odometry = odometry_for(recording)
    _, *estimates = (odometry.track(frame) for frame in recording.frames())
    assert {each.status for each in estimates} == {"tracking"}
    assert max(np.linalg.norm(each.twist[:3]) for each in estimates) < 1e-3


def test_a_noisy_camera_at_rest_is_not_frozen():
    result = outcome(rendered_room(0.5, standing(), size=(320, 240), noise=2))
    assert not result.problems
    assert max(np.linalg.norm(each.twist[:3]) for each in result.estimates) < 1e-3


@pytest.mark.parametrize("name", ["tum_fr1_xyz", "tum_fr1_rpy", "euroc_mh_01"])
@pytest.mark.slow
def test_hand_held_clips_are_covered_and_raise_no_alarm(data, name):
    result = clean(data / name)
    errors, deviations = result.twists.errors, result.twists.deviations
    assert not result.problems
    assert (sigmas(result) < 3).mean(axis=0).min() >= 0.9
    assert (np.median(deviations, axis=0) <= 4 * np.sqrt((errors**2).mean(axis=0))).all()
