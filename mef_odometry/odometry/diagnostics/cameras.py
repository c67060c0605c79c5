"""What a camera's frame shows of the tracking and of its set-up."""

import math

import numpy as np

from mef_odometry.filter.descent import Fit
from mef_odometry.filter.gate import Record
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.state import State
from mef_odometry.frontend.projector import PROJECTOR
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.odometry.camera import Camera
from mef_odometry.odometry.estimate import Features

_BENT_PX = 1.0
_FURTHEST = 1e3  # metres at which a point at infinity is drawn

FEW_POINTS = (
    "Too few points could be followed from frame to frame. Check the exposure and the focus, that the "
    "view is free and has texture, and that the images are rectified as their calibration says."
)
_STALLED = (
    "The camera looks frozen: its picture stands still, though it was moving too fast to stop. Check its "
    "driver, and that nothing that moves along fills the view."
)
_OUT_OF_REACH = (
    "The images show a change of speed that no vehicle can make, so they are not believed. Something that "
    "moves may fill the view, or frames were lost under even stamps."
)
_SECOND_MOTION = (
    "Much of the view moves on its own, and the static world cannot be told from it. If that is a part of "
    "the vehicle, mask it. If not, an IMU or the speed helps."
)
_OUTVOTED = (
    "The other sensors contradict this camera, so it is left out until it agrees again. Something that moves "
    "may fill its view. If this lasts whenever the vehicle moves, its mount is wrong: check its transform."
)
_ONE_CAMERA = (
    "The {} gives no depth, so the odometry goes on with one camera, and its scale may drift. Check that it "
    "arrives, that its lens is free, and its exposure."
)


def camera_problems(camera: Camera, state: State, record: Record, is_excused: bool) -> dict[str, str]:
    """By their codes. A frame that `is_excused` need not have had a fit."""
    depth, kind = camera.frontend.depth, camera.settings.input
    problems = {}
    if camera.is_used and kind != "mono" and not camera.measures_depth:
        problems["no_depth"] = _ONE_CAMERA.format("right image" if kind == "stereo" else f"{kind} image")
    if depth is not None and not camera.is_blank:
        problems.update(depth.problems)
    if "out_of_step" in problems:  # which says why the right image is not used
        problems.pop("no_depth", None)
    if camera.is_stalled:
        problems["frozen"] = _STALLED
    elif camera.is_crowded or camera.matcher.rival is not None:
        problems["second_motion"] = _SECOND_MOTION
    elif camera.matcher.refused is not None:
        problems["jump"] = _OUT_OF_REACH
    if record.is_out and camera.fit is not None:
        problems["outvoted"] = _OUTVOTED
    problems.update(camera.frozen.problems)
    if camera.projector.is_on:
        problems["projector"] = PROJECTOR
    if camera.fit is None and camera.followed is None and not (is_excused or camera.is_blank or problems):
        problems["few_points"] = FEW_POINTS
    if camera.is_used and depth is not None and depth.by_offset and not problems:
        problems.update(_bent(camera, state))
    return problems


def rig_errors(camera: Camera, state: State) -> dict[str, float]:
    """As `Health.rig` holds them."""
    depth, visual, errors = camera.frontend.depth, camera.visual, {}
    if depth is not None and depth.by_offset and camera.pinhole and camera.settings.estimate_rig:
        errors["disparity_offset_px"] = float(state[visual.rig][0]) * camera.pinhole.fx
    if camera.given_mount is not None:
        correction = se3.inverse(camera.given_mount) @ state[visual.mount]
        errors["mount_correction_deg"] = math.degrees(se3.angle(correction))
        errors["mount_correction_m"] = math.hypot(*correction[:3, 3])
    return errors | (depth.rig_errors() if depth is not None else {})


def features(fit: Fit | None, pinhole: Pinhole | None, scale: float) -> Features:
    """The points that the fit was made on."""
    if fit is None:
        return Features()
    matches = fit.matches
    inverse_depth = Projection(fit.motion, matches.earlier, fit.residuals.inverse_depth).seen[2] * scale
    points = np.vstack([matches.later, np.ones(len(matches))]) / np.maximum(inverse_depth, 1 / _FURTHEST)
    if pinhole is None:
        return Features(points=points.T, inlier=fit.inlier)
    pixels = pinhole.to_pixels(np.hstack([matches.later, matches.earlier]).T)
    return Features(pixels[: len(matches)], pixels[len(matches) :], points.T, fit.inlier)


def _bent(camera: Camera, state: State) -> dict[str, str]:
    assert camera.pinhole is not None
    errors = rig_errors(camera, state)
    sideways, down = errors.get("disparity_offset_px", 0.0), errors.get("row_offset_px", 0.0)
    is_known = state.deviations(camera.visual.rig)[0] * camera.pinhole.fx < _BENT_PX / 5
    if not (is_known and max(abs(sideways), abs(down)) > _BENT_PX):
        return {}
    return {
        "rig": f"The stereo rig is off its calibration: disparities by {sideways:+.1f} px and rows by "
        f"{down:+.1f} px. The odometry allows for that, but calibrate the pair again. In a steady turn, a "
        "pair that is not in step looks the same: check that both cameras are triggered together."
    }
