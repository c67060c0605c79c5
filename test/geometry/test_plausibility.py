from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.camera import DepthCamera, StereoCamera
from mef_odometry.geometry.plausibility import check_calibration
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.calibration.read import read_calibration
from mef_odometry.settings.odometry import Settings
from test.recordings.saved import rendered

VGA = (640, 480)


@pytest.mark.parametrize(
    ("camera", "code"),
    [
        (StereoCamera(383, 383, 330, 235, 0.05), None),
        (StereoCamera(383, 383, 320, 120, 1.5), None),
        (DepthCamera(130, 130, 320, 240, (0.01, 0, 0, 0), "equidistant"), None),
        (DepthCamera(517, 516, 318, 255, (0.2624, -0.9531, -0.0054, 0.0026, 1.1633)), None),
        (DepthCamera(277, 277, 160, 120), "image_size"),
        (DepthCamera(910, 910, 640, 360), "image_size"),
        (DepthCamera(480, 480, 400, 300), "image_size"),
        (DepthCamera(420, 420, 424, 240), "principal_point"),
        (DepthCamera(500, 500, 0, 0), "principal_point"),
        (DepthCamera(3.6, 3.6, 320, 240), "focal_length"),
        (DepthCamera(50, 50, 320, 240), "focal_length"),
        (DepthCamera(4e5, 4e5, 320, 240), "focal_length"),
        (DepthCamera(500, 1, 320, 240), "focal_length"),
        (DepthCamera(400, 400, 320, 240, (-2.5, 0, 0, 0)), "lens_model"),
        (StereoCamera(383, 383, 320, 240, 5), "baseline"),
        (StereoCamera(383, 383, 320, 240, 0.05 / 383), "baseline"),
    ],
)
def test_what_is_unusual_is_named_and_errored(camera, code):
    problems, error = check_calibration(camera, VGA)
    assert list(problems) == [code] * bool(code)
    assert (error > 0.1) if code else (error == 0)


@pytest.mark.parametrize(
    "name",
    ["kalibr_hdpr.yaml", "kalibr_tum_vi_fisheye.yaml", "kitti_raw_2011_09_26", "ros_ps4eye", "ros_zed"],
)
def test_users_own_calibrations_raise_no_error(data, name):
    rig = read_calibration([data / "calibration" / name])
    for raw in (False, True):
        assert check_calibration(replace(rig, raw=raw), rig.left.size) == ({}, 0)


@pytest.mark.parametrize(
    "factors",
    [
        {"baseline": 1000},
        {"baseline": 0.004},
        *(dict.fromkeys(("fx", "fy", "cx", "cy"), scale) for scale in (0.5, 0.8, 1.25, 2)),
        dict.fromkeys(("fx", "fy"), 0.02),
        {"cx": 1.4},
    ],
    ids=str,
)
def test_the_error_covers_the_error_of_the_velocity(factors):
    drive, frames = rendered()
    camera = replace(drive.camera, **{name: getattr(drive.camera, name) * x for name, x in factors.items()})
    odometry, error = Odometry(camera, Settings()), check_calibration(camera, frames[0].size).error
    steps = np.linalg.inv(drive.truth.poses[:-1]) @ drive.truth.poses[1:]
    estimates = [odometry.track(frame) for frame in frames[:6]]
    assert odometry._estimator.cameras[0].calibration_error == error > 0
    for estimate, step in zip(estimates[1:], steps, strict=False):
        missed = np.linalg.norm(estimate.twist[:3] - 10 * step[:3, 3])
        assert estimate.status != "tracking" or missed < 3 * error * np.linalg.norm(estimate.twist[:3])
        assert (
            len(
                estimate.health.problems.keys()
                & {"baseline", "image_size", "focal_length", "principal_point"}
            )
            == 1
        )


def test_a_new_calibration_is_checked_afresh():
    drive, frames = rendered()
    odometry = Odometry(replace(drive.camera, baseline=540), Settings())
    assert "baseline" in odometry.track(frames[0]).health.problems
    odometry.recalibrate(drive.rig)
    assert odometry.track(frames[1]).health.problems.keys() == {"restart"}
    assert odometry._estimator.cameras[0].calibration_error == 0


def test_a_fifth_coefficient_of_a_fisheye_must_be_zero():
    assert DepthCamera(300, 300, 320, 240, (0.1, 0, 0, 0, 0), "equidistant").distortion == (0.1, 0, 0, 0)
    with pytest.raises(CalibrationError, match="does not fit the model"):
        DepthCamera(300, 300, 320, 240, (0.1, 0, 0, 0, 0.1), "equidistant")
