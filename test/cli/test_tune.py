from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.runs import Clip, ours
from mef_odometry.evaluation.tuning import Tuner
from mef_odometry.filter.propagate import ACCELERATION_TIME, JERK_SHARE
from mef_odometry.geometry import se3
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.settings.file import read_parameters
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import RenderedDrive, rendered_drive, write_kitti
from mef_odometry.simulation.points import points_drive
from test.cli.commands import refusal, succeeding

SMALL = (416, 128)
SHAKE = np.array([1e-3, 3e-4, 2e-3, 4e-3, 3e-3, 1e-2])


def tuned(recording, **settings):
    settings = Settings(input=recording.input, **settings)
    odometry, tuner = Odometry(recording.rig, settings), Tuner(settings.order)
    for frame in recording.frames():
        odometry.track(frame)
        tuner.add(odometry.fit)
    return tuner.result()


def shaken(deviations, order, frames):
    """A drive that follows the filter's own model, with S⁻¹ = deviations²."""
    rng, poses = np.random.default_rng(0), [np.eye(4)]
    motion, acceleration, fade = 0.5 * np.eye(6)[5], np.zeros(6), np.exp(-1 / ACCELERATION_TIME)
    for _ in range(frames):
        motion = motion + ACCELERATION_TIME * (1 - fade) * acceleration + rng.normal(0, deviations)
        acceleration = fade * acceleration + rng.normal(0, JERK_SHARE * deviations) * (order == 2)
        poses.append(poses[-1] @ se3.exp(motion))
    return Trajectory(np.array(poses), np.arange(frames + 1) / 10)


def assert_within_a_factor_of_two(found, known):
    assert np.abs(np.log2(np.array(found) / known)).max() < 1


@pytest.mark.parametrize(("noise", "shake", "order"), [(1e-4, 0.3, 2), (5e-4, 1, 2), (2e-3, 3, 1)])
def test_it_finds_the_known_noise_of_the_motion_and_of_the_points(noise, shake, order):
    result = tuned(points_drive(shaken(shake * SHAKE, order, 300), 150, noise), order=order)
    assert_within_a_factor_of_two(result.Q, noise**-2)
    assert_within_a_factor_of_two(result.S, (shake * SHAKE) ** -2)


def test_it_finds_the_known_shaking_of_a_rendered_drive():
    street, truth = RenderedDrive(80, size=(620, 188)), shaken(SHAKE / 2, 1, 120)
    frames = [street.render(pose, stamp) for pose, stamp in zip(truth.poses, truth.stamps, strict=True)]
    result = tuned(replace(street.recording, frames=lambda: iter(frames)), order=1)
    assert_within_a_factor_of_two(np.array(result.S) ** -0.5, SHAKE / 2)


@pytest.mark.parametrize(
    ("clip", "keys"),
    [
        *((f"kitti_{number}", ("frame_m", "frame_deg", "drift_percent")) for number in ("00", "01", "06")),
        ("tum_fr1_rpy", ("frame_m", "frame_deg", "rpe_m_s", "rpe_deg_s")),
    ],
)
@pytest.mark.slow
def test_no_real_clip_gets_worse(data, clip, keys):
    """In the mean of five runs: on a clip this short, a few other points move a figure by more than 5 %."""
    held = Clip.of(open_recording(data / clip)).held(55)

    def figures(**settings):
        runs = [held.figures(partial(ours, max_points=n, **settings)) for n in range(194, 207, 3)]
        return {key: np.mean([run[key] for run in runs]) for key in keys}

    result = tuned(held.recording)
    before, after = figures(), figures(S=result.S, Q=result.Q)
    assert {key: after[key] / before[key] for key in keys if after[key] > 1.05 * before[key]} == {}


def test_the_file_keeps_the_given_parameters(tmp_path):
    folder = write_kitti(rendered_drive(22, size=SMALL), tmp_path / "drive")
    (tmp_path / "mine.yaml").write_text("base_frame: chassis\nmax_points: 150\n")
    result = succeeding("tune", folder, "--config", tmp_path / "mine.yaml")
    (tmp_path / "tuned.yaml").write_text(result.out)
    parameters = read_parameters(tmp_path / "tuned.yaml")
    assert (parameters["base_frame"], parameters["max_points"]) == ("chassis", 150)
    assert (len(parameters["S"]), len(parameters["Q"])) == (6, 3)
    assert "m/s²" in result.err
    assert "pixels at a focal length of" in result.err


def test_too_short_a_recording_leaves_the_file_alone(tmp_path):
    folder, file = write_kitti(rendered_drive(4, size=SMALL), tmp_path / "drive"), tmp_path / "tuned.yaml"
    file.write_text("alpha: 1.0\n")
    assert "at least 20" in refusal("tune", folder, "-o", file)
    assert "the paper's own S and Q" in refusal("tune", folder, "--preset", "paper")
    assert "place of an input" in refusal("tune", folder, "-o", file, "--config", file)
    assert file.read_text() == "alpha: 1.0\n"
