"""StereoOdometry on a rendered street."""

import itertools
from dataclasses import replace

import cv2
import numpy as np
import pytest

from mef_odometry import MefError, StereoCamera, StereoOdometry
from mef_odometry.geometry import se3
from mef_odometry.simulation import RenderedDrive
from mef_odometry.simulation.faults import bent_rig
from test.numerics import assert_covariance, minus


def tracked(street, frames, **settings):
    odometry = StereoOdometry(street.camera, **settings)
    return [odometry.track(frame.stamp, frame.image, frame.right) for frame in frames]


def end_error(street, estimates):
    """As a share of the way."""
    true = street.truth.poses[round(10 * estimates[-1].stamp), :3, 3]
    return np.linalg.norm(estimates[-1].pose[:3, 3] - true) / np.linalg.norm(true)


def ahead(metres):
    return se3.exp(np.array([0, 0, 0, 0, 0, metres]))


def blacked(frame):
    return replace(frame, image=0 * frame.image, right=0 * frame.right)


def test_a_drive(street, pairs):
    first, *others = estimates = tracked(street, pairs)
    assert (first.status, {each.status for each in others}) == ("initializing", {"tracking"})
    assert (first.pose == np.eye(4)).all()
    assert end_error(street, estimates) < 0.005
    for each, before, after in zip(others, street.truth.poses, street.truth.poses[1:], strict=False):
        np.testing.assert_allclose(each.twist, np.roll(minus(after, before), 3) * 10, atol=0.2)
    for each in estimates:
        assert_covariance(each.pose_covariance)
        assert_covariance(each.twist_covariance)
    assert not any(each.health.problems for each in estimates)


def test_the_points_are_spread_over_the_image(street, pairs):
    features = tracked(street, pairs[:5])[-1].features
    counts, *_ = np.histogram2d(*features.pixels[features.inlier].T, (4, 2), ((0, 620), (0, 188)))
    assert counts.min() >= 3
    np.testing.assert_allclose(
        street.camera.to_pixels(features.points[:, :2] / features.points[:, 2:]), features.pixels
    )


def test_uneven_intervals(street, pairs):
    estimates = tracked(street, [pairs[index] for index in (0, 1, 2, 4, 5, 11, 12, 15, 16, 17, 21)])
    assert {each.status for each in estimates[1:]} == {"tracking"}
    assert end_error(street, estimates) < 0.01


def test_a_start_at_motorway_speed():
    street = RenderedDrive(25)
    estimates = tracked(street, [street.render(ahead(3 * k), k / 10) for k in range(4)])
    assert [each.twist[2] for each in estimates[1:]] == pytest.approx([30] * 3, rel=0.02)


def test_the_caller_may_reuse_its_arrays(street, pairs):
    left, right = pairs[0].image.copy(), pairs[0].right.copy()

    def reusing():
        for frame in pairs[:6]:
            left[:], right[:] = frame.image, frame.right
            yield replace(frame, image=left, right=right)

    assert (tracked(street, reusing())[-1].pose == tracked(street, pairs[:6])[-1].pose).all()


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: cv2.cvtColor(image, cv2.COLOR_GRAY2BGR),
        lambda image: image.astype(np.uint16) * 16,
        lambda image: image / 255.0,
        np.asfortranarray,
    ],
)
def test_other_kinds_of_array(street, pairs, convert):
    frames = (replace(frame, image=convert(frame.image), right=convert(frame.right)) for frame in pairs[:10])
    assert end_error(street, tracked(street, frames)) < 0.01


@pytest.mark.parametrize(
    ("spoil", "text"),
    [
        ({"right": np.zeros((100, 100), np.uint8)}, "the image is 620x188, the right image is 100x100"),
        ({"image": np.zeros((4, 4))}, "at least 48 pixels"),
        ({"image": "left.png"}, "Give numbers"),
        ({"stamp": np.nan}, "The stamp is nan"),
    ],
)
def test_a_bad_frame_is_refused_and_changes_nothing(street, pairs, spoil, text):
    odometry, bad = StereoOdometry(street.camera), replace(pairs[3], **spoil)
    for frame in pairs[:6]:
        with pytest.raises(MefError, match=text):
            odometry.track(bad.stamp, bad.image, bad.right)
        estimate = odometry.track(frame.stamp, frame.image, frame.right)
    assert (estimate.pose == tracked(street, pairs[:6])[-1].pose).all()


def test_a_repeated_or_late_frame_changes_nothing(street, pairs):
    estimates = tracked(street, [pairs[index] for index in (0, 1, 2, 2, 1, 3)])
    assert (estimates[-1].pose == tracked(street, pairs[:4])[-1].pose).all()


def test_a_short_blackout_is_coasted_through(street, pairs):
    estimates = tracked(street, [blacked(frame) if 8 <= k < 11 else frame for k, frame in enumerate(pairs)])
    assert [each.status for each in estimates[7:12]] == ["tracking", *["coasting"] * 3, "tracking"]
    assert (np.diff([each.twist_covariance[2, 2] for each in estimates[7:11]]) > 0).all()
    assert end_error(street, estimates) < 0.01


def test_a_long_blackout_is_lost_and_resumes_with_no_jump(street, pairs):
    dark = [replace(blacked(pairs[0]), stamp=0.6 + k / 10) for k in range(300)]
    after = [replace(frame, stamp=frame.stamp + 30) for frame in pairs[6:12]]
    estimates = tracked(street, pairs[:6] + dark + after)
    phases = [(status, len(list(run))) for status, run in itertools.groupby(e.status for e in estimates)]
    assert phases[1:] == [("tracking", 5), ("coasting", 10), ("lost", 291), ("tracking", 5)]
    assert estimates[100].twist_covariance.diagonal().min() >= 10
    assert "few_points" in estimates[100].health.problems
    assert np.linalg.norm(np.diff([each.pose[:3, 3] for each in estimates], axis=0), axis=1).max() < 1.2
    assert estimates[-1].pose_covariance.max() < 1.1e6


@pytest.mark.parametrize("flow", ["sparse", "dense"])
@pytest.mark.parametrize("size", [(416, 128), (620, 188)])
def test_swapped_cameras_give_no_motion(size, flow):
    street = RenderedDrive(10, size=size)
    frames = (replace(frame, image=frame.right, right=frame.image) for frame in street.frames())
    for each in tracked(street, frames, flow=flow):
        assert "swapped" in each.health.problems["swapped"]
        assert (each.pose == np.eye(4)).all()


def test_cameras_that_are_put_right_track(street, pairs):
    frames = [replace(frame, image=frame.right, right=frame.image) for frame in pairs[:3]] + pairs[3:7]
    last = tracked(street, frames)[-1]
    assert (last.status, last.health.problems) == ("tracking", {})


def test_a_bent_rig_is_measured_allowed_for_and_reported(street, pairs):
    estimates = tracked(street, bent_rig(pairs, sideways=1.5, down=1.0))
    assert estimates[-1].health.rig == pytest.approx(
        {"disparity_offset_px": -1.5, "row_offset_px": 1.0, "roll_deg": 0.0}, abs=0.1
    )
    assert "calibrate the pair again" in estimates[-1].health.problems["rig"]
    assert end_error(street, estimates) < 0.01
    assert end_error(street, tracked(street, bent_rig(pairs), estimate_rig=False)) > 0.05


def with_noise(frame, stamp, rng):
    left, right = (
        cv2.add(each, rng.integers(-3, 4, each.shape, np.int8), dtype=cv2.CV_8U)
        for each in (frame.image, frame.right)
    )
    return replace(frame, stamp=stamp, image=left, right=right)


@pytest.mark.parametrize(("flow", "count"), [("sparse", 300), ("dense", 25)])
def test_at_rest_the_pose_and_the_rig_hold_still(street, pairs, flow, count):
    rng = np.random.default_rng(0)
    for each in tracked(street, (with_noise(pairs[0], k / 10, rng) for k in range(count)), flow=flow):
        assert np.linalg.norm(each.pose[:3, 3]) < (2e-3 if flow == "sparse" else 5e-3)
        assert np.degrees(se3.angle(each.pose)) < 0.02
        assert abs(each.health.rig["disparity_offset_px"]) < 0.001


def test_at_rest_the_images_noise_is_seldom_taken_for_a_motion(street, pairs):
    rng = np.random.default_rng(1)
    estimates = tracked(street, (with_noise(pairs[0], k / 10, rng) for k in range(100)))
    assert np.mean([np.abs(each.twist).max() > 1e-4 for each in estimates]) < 0.05


def test_a_creep_of_a_millimetre_a_frame_is_measured(street):
    last = tracked(street, (street.render(ahead(k / 1000), k / 10) for k in range(101)))[-1]
    assert last.pose[2, 3] == pytest.approx(0.1, rel=0.1)


def test_reset_starts_again(street, pairs):
    odometry, ends = StereoOdometry(street.camera), []
    for _ in range(2):
        ends.append([odometry.track(frame.stamp, frame.image, frame.right) for frame in pairs[:4]][-1].pose)
        odometry.reset()
    assert (ends[0] == ends[1]).all()


def test_an_unknown_setting_is_refused(street):
    with pytest.raises(MefError, match=r"'Alpha' is not a setting.*alpha"):
        StereoOdometry(street.camera, Alpha=1.0)


def test_scaled_images_are_named_and_a_change_of_size_is_refused(street, pairs):
    odometry, frame = StereoOdometry(street.camera), pairs[0]
    estimate = odometry.track(0.0, frame.image[::2, ::2], frame.right[::2, ::2])
    assert "310x94" in estimate.health.problems["image_size"]
    with pytest.raises(MefError, match="620x188, and those before were 310x94"):
        odometry.track(0.1, frame.image, frame.right)


@pytest.mark.parametrize("mount", [np.eye(3), np.zeros((4, 4)), np.diag([2, 2, 2, 1]), "front"])
def test_a_mount_must_be_rigid(street, pairs, mount):
    estimate = tracked(street, pairs[:2])[-1]
    assert (estimate.in_frame(np.eye(4).tolist()).pose == estimate.pose).all()
    with pytest.raises(MefError, match="rigid transform"):
        estimate.in_frame(mount)


@pytest.mark.parametrize(
    "values", [("a", 700, 600, 180, 0.5), (700, 0, 600, 180, 0.5), (700, 700, 600, 180, -0.5)]
)
def test_a_bad_camera_is_refused(values):
    with pytest.raises(MefError, match=r"fx=|baseline"):
        StereoCamera(*values)
