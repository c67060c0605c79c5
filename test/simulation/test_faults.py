from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.honesty import Outcome, outcome, sure_and_wrong, twist_errors
from mef_odometry.evaluation.benchmark.runs import Clip
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.simulation import RenderedRoom, faults, rendered_drive, rendered_room
from mef_odometry.simulation.faults import Fault, true_stamp
from mef_odometry.simulation.paths import body_pose
from mef_odometry.simulation.projector import Projector

NUMBERED = [Frame(k / 10, np.full((4, 4), k, np.uint8), np.full((4, 4), k, np.uint8)) for k in range(8)]


@pytest.fixture(scope="module")
def robot():
    return Clip.of(rendered_room(0.5, size=(320, 240), baseline=0.1)).held(16)


@pytest.mark.parametrize(
    ("fault", "options", "milliseconds"),
    [
        (faults.late_stamp, {"at": 2}, [0, 100, 298, 300, 400, 500, 600, 700]),
        (faults.late_stamp, {"at": 7}, [0, 100, 200, 300, 400, 500, 600, 700]),
        (faults.bunched_stamps, {"first": 1, "every": 5}, [0, 298, 299, 300, 400, 500, 699, 700]),
        (faults.clock_step, {"at": 6, "step": -0.25}, [0, 100, 200, 300, 400, 500, 350, 450]),
    ],
)
def test_stamps(fault, options, milliseconds):
    assert [1000 * frame.stamp for frame in fault(NUMBERED, **options)] == pytest.approx(milliseconds)


def test_the_true_time_outlives_further_faults_and_the_depth_keeps_its_lag():
    clean = [replace(frame, depth_stamp=frame.stamp + 0.01) for frame in NUMBERED]
    frames = list(faults.frozen_camera(faults.clock_step(faults.stamp_jitter(clean), at=4), first=3))
    assert list(map(true_stamp, frames)) == [frame.stamp for frame in clean]
    assert all(0 < abs(frame.stamp - true_stamp(frame)) <= 0.007 for frame in frames[:4])
    assert [frame.depth_stamp - frame.stamp for frame in frames] == pytest.approx([0.01] * 8)


@pytest.mark.parametrize(
    ("fault", "options", "left", "right"),
    [
        (faults.frozen_camera, {"first": 3}, "01224567", "01224567"),
        (faults.frozen_camera, {"first": 3, "count": 3, "cameras": "left"}, "01222267", "01234567"),
        (faults.frozen_camera, {"first": 5, "count": None, "cameras": "right"}, "01234567", "01234444"),
        (faults.old_right_image, {}, "01234567", "00123456"),
        (faults.old_right_image, {"first": 4, "count": 2, "age": 2}, "01234567", "01232367"),
    ],
)
def test_stale_pictures(fault, options, left, right):
    frames = list(fault(NUMBERED, **options))
    assert "".join(str(frame.image[0, 0]) for frame in frames) == left
    assert "".join(str(frame.right[0, 0]) for frame in frames) == right
    assert [frame.stamp for frame in frames] == [frame.stamp for frame in NUMBERED]


def test_a_frozen_picture_can_have_fresh_noise(robot):
    first, second, third = list(faults.frozen_camera(robot.frames(), 1, 2, noise=2))[:3]
    assert (second.image - first.image.astype(float)).std() == pytest.approx(2, rel=0.05)
    assert not np.array_equal(second.image, third.image)


def test_wrong_calibrations(robot):
    rig, camera = robot.recording.rig, robot.rectifier.camera
    halved = faults.other_image_size(rig)
    assert halved.left.size == rig.left.size
    assert np.allclose(halved.right.P[:2], rig.right.P[:2] / 2)
    assert faults.baseline_unit(rig).right.P[0, 3] == pytest.approx(-camera.fx * 100)


@pytest.mark.parametrize("kind", ["stereo", "depth"])
def test_painted_dots_are_those_of_a_rendered_projector(kind):
    plain = RenderedRoom(noise=0, input=kind, baseline=0.1 if kind == "stereo" else 1e-6)
    lit = RenderedRoom(noise=0, input=kind, baseline=plain.camera.baseline, projector=Projector(5000, 40, 3))
    clean, true = plain.render(0), lit.render(0)
    painted = next(faults.projector_dots([clean], 5000, 40))
    for name in ("image", "right") if kind == "stereo" else ("image",):
        dots = [
            (getattr(each, name) - getattr(clean, name).astype(float)).ravel() for each in (painted, true)
        ]
        assert np.corrcoef(dots)[0, 1] > 0.7


def test_a_raw_pair_is_rectified_before_it_is_painted_on():
    raw = rendered_drive(2, size=(160, 48), lens="plumb_bob")
    rectified, rectifier = Fault(rectified=True).apply(raw), Rectifier(raw.rig)
    assert Rectifier(rectified.rig).camera == rectifier.camera
    assert np.array_equal(next(rectified.frames()).right, rectifier.apply(next(raw.frames())).right)
    assert np.allclose(rectified.truth.poses[0], rectifier.T_raw_rectified)


@pytest.mark.parametrize("kind", ["stereo", "depth"])
def test_a_seed_fixes_a_mix(kind):
    clip, names = Clip.of(rendered_room(0.4, size=(96, 64), input=kind)).held(13), set()
    for seed in range(30):
        (name, mix), (same_name, same) = (faults.random_mix(seed, 13, kind) for _ in range(2))
        assert name == same_name
        assert kind in mix.inputs
        for one, other in zip(clip.under(mix).frames(), clip.under(same).frames(), strict=True):
            assert one.stamp == other.stamp
            assert np.array_equal(one.image, other.image)
            assert true_stamp(one) in clip.recording.truth.stamps
        names |= {part.partition("(")[0] for part in name.split(" + ")}
    assert len(names) >= 12


@pytest.mark.parametrize(
    ("speed", "sigma", "status", "share"),
    [
        (10.9, 0.1, Status.TRACKING, 0),
        (11.1, 0.1, Status.TRACKING, 0.5),
        (11.1, 0.1, Status.COASTING, 0.5),
        (-10, 0.1, Status.TRACKING, 0.5),
        (np.nan, 0.1, Status.TRACKING, 0.5),
        (0, 2, Status.TRACKING, 0),
        (0, 0.1, Status.LOST, 0),
    ],
)
def test_sure_and_wrong_allows_five_sigma_and_five_percent(speed, sigma, status, share):
    def estimate(stamp, speed, status):
        twist, covariance = np.array([0, 0, speed, 0, 0, 0]), np.diag([9, 9, sigma**2, 9, 9, 9])
        return Estimate(stamp, np.eye(4), twist, np.eye(6), covariance, status)

    truth = Trajectory(np.array([body_pose((0, 0, z)) for z in range(3)]), np.arange(3) / 10)
    estimates = [
        estimate(0, 0, Status.INITIALIZING),
        estimate(0.198, 10, Status.TRACKING),
        estimate(0.2, speed, status),
    ]
    assert Outcome(estimates, truth.stamps, truth, {}).sure_and_wrong == share


def test_a_run_is_judged_against_the_truth(robot):
    errors, sigmas = twist_errors(robot)
    assert errors.shape == sigmas.shape == (15, 6)
    assert np.abs(errors).max() < 0.05
    assert sure_and_wrong(robot) == 0
    # No odometry can tell this from the images.
    assert sure_and_wrong(robot, Fault(rig=lambda rig: faults.baseline_unit(rig, 2))) > 0.9


def test_a_refused_calibration_is_named_and_not_wrong(robot):
    result = outcome(robot, Fault(rig=lambda rig: faults.baseline_unit(rig, -1)))
    assert "swapped" in result.problems["refused"]
    assert (result.figures, result.sure_and_wrong) == ({}, 0)


def test_a_blackout_keeps_to_its_time_and_its_camera():
    frames = list(faults.blackout(NUMBERED, 0.3, 0.2, "right"))
    assert "".join(str(frame.right[0, 0]) for frame in frames) == "01200567"
    assert "".join(str(frame.image[0, 0]) for frame in frames) == "01234567"


@pytest.mark.parametrize(("kind", "name"), [("stereo", "right"), ("depth", "depth")])
def test_mud_hides_its_share(kind, name):
    clean = RenderedRoom(size=(160, 120), input=kind).render(0)
    other = replace(clean, **{name: getattr(clean, name) + 20})
    first, second = (next(faults.mud([frame], start=0, cover=0.7)) for frame in (clean, other))
    assert np.mean(getattr(first, name) == getattr(second, name)) == pytest.approx(0.73, abs=0.09)
    assert first.image is clean.image
