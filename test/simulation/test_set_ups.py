"""The random set-ups, their renderer, and the rules by which they are judged."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from mef_odometry import Estimate, Status
from mef_odometry.evaluation.benchmark import set_ups
from mef_odometry.evaluation.benchmark.honesty import Outcome
from mef_odometry.evaluation.benchmark.verdict import judge
from mef_odometry.geometry import se3
from mef_odometry.odometry.estimate import Health
from mef_odometry.simulation.footage import film
from mef_odometry.simulation.motion import motion
from mef_odometry.simulation.mounted import MountedCamera, aimed
from mef_odometry.simulation.scene import Scene, open_ground
from mef_odometry.simulation.set_ups import SECONDS, SetUp, draw_set_up
from mef_odometry.simulation.set_ups.evidence import evidence
from mef_odometry.simulation.textures import Surface

GRAVEL = Scene(open_ground(Surface("gravel")))
DOWNWARD = MountedCamera(aimed((0, 0, 1), down=60), size=(200, 150), focal=150, baseline=0.1, rate=5)


def followed(first, second, expected):
    """The median error in pixels, where `expected` takes (n, 2) pixels of one image to those of the other."""
    pixels = np.mgrid[60:141:10, 50:101:10].reshape(2, -1).T.astype(np.float32, order="C")
    places = expected(pixels).astype(np.float32, order="C")
    found, _, _ = cv2.calcOpticalFlowPyrLK(
        first, second, pixels, places.copy(), None, None, (11, 11), 0, flags=cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    return np.linalg.norm(np.median(found - places, axis=0))


def on_the_ground(camera, calibration, pixels):
    """(n, 3) points in the optical frame."""
    rays = np.column_stack([calibration.normalise(pixels), np.ones(len(pixels))])
    return rays * (-camera.T_base_camera[2, 3] / (rays @ camera.T_base_camera[2, :3]))[:, None]


@pytest.mark.parametrize("fisheye", [(), (-0.01, 0.04, -0.04, 0.008)], ids=["pinhole", "fisheye"])
def test_images_and_truth_agree_to_a_twentieth_of_a_pixel(fisheye):
    camera = replace(DOWNWARD, kind="mono", fisheye=fisheye)
    footage = film(GRAVEL, motion(0.2, ahead=0.2, sideways=0.3, yaw_rate=0.1), 0.2, camera)
    lens, T = footage.cameras["camera"], se3.inverse(footage.truth(np.array([0, 0.2])).poses[1])

    def later(pixels):
        points = on_the_ground(camera, lens, pixels) @ T[:3, :3].T + T[:3, 3]
        return lens.to_pixels(points[:, :2] / points[:, 2:])

    assert followed(*(frame.image for frame in footage.frames["camera"]), later) < 0.05


def test_a_disparity_offset_adds_to_the_disparity():
    camera = replace(DOWNWARD, disparity_offset=0.4)
    (frame,) = film(GRAVEL, motion(0.1), 0.1, camera).frames["camera"]

    def in_the_right_image(pixels):
        disparity = 150 * 0.1 / on_the_ground(camera, camera.pinhole, pixels)[:, 2] + 0.4
        return pixels - np.outer(disparity, (1, 0))

    assert followed(frame.image, frame.right, in_the_right_image) < 0.05


@pytest.mark.parametrize("seed", range(15))
def test_a_seed_fixes_a_set_up_whose_cameras_run_into_nothing(seed):
    rig = draw_set_up(seed, rig=True)
    assert str(rig) == str(draw_set_up(seed, rig=True))
    assert 2 <= len(rig.cameras) <= 4
    poses = rig.base(np.linspace(0, SECONDS, 200))
    positions = np.vstack([(poses @ each.camera.T_base_camera)[:, :3, 3] for each in rig.cameras.values()])
    assert rig.scene.shell.distance(positions).max() < -0.3
    assert all(box.distance(positions).min() > 0.3 for box in rig.scene.boxes)


@pytest.mark.parametrize(
    ("changes", "shown"),
    [
        ({}, (True, True, True)),
        ({"kind": "mono"}, (True, False, True)),
        ({"baseline": 0.01}, (True, False, True)),
        ({"T_base_camera": aimed((0, 0, 1), down=-60)}, (False, False, False)),
    ],
    ids=["a pair", "one camera", "too little disparity", "the sky"],
)
def test_what_a_view_can_show(changes, shown):
    assert evidence(on_gravel(), replace(DOWNWARD, **changes)) == shown


@cache
def on_gravel(kind="stereo"):
    """At 1 m/s, dark from 3.5 to 4.1 s, with no other sensor."""
    drawn = draw_set_up(0)
    fitted = replace(drawn.first, camera=replace(DOWNWARD, kind=kind, dark=(3.5, 4.1)))
    changes = {"imu": None, "wheels": None, "gives_height": False, "cameras": {"camera0": fitted}}
    return replace(drawn, scene=GRAVEL, base=motion(SECONDS, ahead=1.0), **changes)


def published(scale=1.0, deviation=0.01, problem=None, at=1.0):
    """Of an odometry on gravel whose translation is `scale` times the true one. It names a problem once."""
    stamps = DOWNWARD.stamps(SECONDS)
    truth = film(GRAVEL, on_gravel().base, 0, DOWNWARD).truth(stamps)
    twist = np.append(scale * DOWNWARD.T_base_camera[0, :3], np.zeros(3))
    estimates = []
    for stamp, pose in zip(stamps, truth.poses, strict=True):
        health = Health(problems={problem: "text"} if problem and np.isclose(stamp, at) else {})
        covariances = np.eye(6) * (deviation * stamp) ** 2, np.eye(6) * deviation**2
        estimates.append(
            Estimate(stamp, se3.rescaled(pose, scale), twist, *covariances, Status.TRACKING, health)
        )
    return Outcome(estimates, stamps, truth, {})


@pytest.mark.parametrize(
    ("estimates", "fails"),
    [
        ({"scale": 1.02}, []),
        ({"scale": 1.02, "deviation": 0.002}, ["dishonest"]),
        ({"scale": 1.1, "deviation": 0.05}, ["inaccurate"]),
        ({"deviation": 1.0}, ["inaccurate"]),
        ({"problem": "few_points", "at": 3.8}, []),
        ({"problem": "few_points", "at": 6.6}, ["noisy"]),
        ({"problem": "rig", "at": 3.8}, ["noisy"]),
        ({"problem": "second_motion"}, ["noisy"]),
        ({"problem": "imu"}, ["noisy"]),
    ],
)
def test_each_rule_catches_its_own_kind_of_failure(estimates, fails):
    verdict = judge(on_gravel(), published(**estimates))
    assert [rule for rule, reasons in vars(verdict).items() if reasons] == fails


def test_accuracy_is_not_asked_where_nothing_shows_the_scale():
    verdict = judge(on_gravel("mono"), published(scale=0, deviation=10, problem="scale", at=6.6))
    assert verdict.inaccurate is None
    assert verdict.reasons == []


def test_the_position_s_deviation_is_set_against_its_error():
    assert set_ups.position_caution(published(1.01, deviation=0.03)) == pytest.approx(3 * np.sqrt(3))


def test_an_exception_fails_every_rule(monkeypatch):
    monkeypatch.setattr(SetUp, "footage", lambda _: None)
    monkeypatch.setattr(set_ups, "play", lambda *_, **__: 1 / 0)
    verdict = set_ups.trial(0).verdict
    assert verdict.dishonest == verdict.inaccurate == verdict.noisy
    assert "ZeroDivisionError" in verdict.dishonest[0]
