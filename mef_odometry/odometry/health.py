"""What a frame shows of the tracking and of the set-up."""

import numpy as np

from mef_odometry.filter.motion import Fit
from mef_odometry.filter.projection import Projection
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.odometry.estimate import Features, Health

_BENT_PX = 1.0
_FURTHEST = 1e3  # metres at which a point at infinity is drawn

FEW_POINTS = (
    "Too few points could be followed from frame to frame. Check the exposure and the focus, that the "
    "view is free and has texture, and that the images are rectified as their calibration says."
)


def health(
    fit: Fit | None,
    is_excused: bool,
    rig: dict[str, float],
    problems: dict[str, str],
    sensors: dict[str, float],
) -> Health:
    """From what the checks have found, and the fit. A frame that `is_excused` could not have had one."""
    if "out_of_step" in problems:  # which says why the right image is not used
        problems.pop("no_depth", None)
    if fit is None and not (is_excused or problems):
        problems["few_points"] = FEW_POINTS
    sideways, down = rig.get("disparity_offset_px", 0.0), rig.get("row_offset_px", 0.0)
    if (
        fit is not None
        and not problems
        and fit.state.rig_is_known
        and max(abs(sideways), abs(down)) > _BENT_PX
    ):
        problems["rig"] = (
            f"The stereo rig is off its calibration: disparities by {sideways:+.1f} px and rows by "
            f"{down:+.1f} px. The odometry allows for that, but calibrate the pair again."
        )
    if fit is None:
        return Health(0, 0, rig, problems, sensors)
    return Health(len(fit.energy.inlier), fit.inliers, rig, problems, sensors)


def features(fit: Fit | None, camera: Pinhole | None) -> Features:
    """The points that the fit was made on."""
    if fit is None:
        return Features()
    matches = fit.matches
    inverse_depth = Projection(fit.motion, matches.earlier, fit.energy.inverse_depth).seen[2]
    points = np.vstack([matches.later, np.ones(len(matches))]) / np.maximum(inverse_depth, 1 / _FURTHEST)
    if camera is None:
        return Features(points=points.T, inlier=fit.energy.inlier)
    pixels = camera.to_pixels(np.hstack([matches.later, matches.earlier]).T)
    return Features(pixels[: len(matches)], pixels[len(matches) :], points.T, fit.energy.inlier)
