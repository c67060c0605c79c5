"""The odometry's problems, with advice that fits the kind of input."""

from collections.abc import Collection, Mapping

import numpy as np

from mef_odometry.odometry.dead_reckoning import UNKNOWN_TWIST
from mef_odometry.odometry.estimate import Estimate, Status

FEW_CORRESPONDENCES = (
    "Too few of the given correspondences agree on one motion. Check their source: each message needs some "
    "tens of points, with x, y and z in metres in the earlier camera, and u and v normalised, not in pixels."
)
NO_SCALE = (
    "One camera never found its scale, so the trajectory has rotation only. The speed shows the scale in "
    "motion, an IMU when the speed changes, and the camera's height when it drives with the ground in view."
)
_WITHOUT_IMAGES = {
    "few_points": FEW_CORRESPONDENCES,
    "jump": "The given correspondences show a change of speed that no vehicle can make, so they are not "
    "believed. Check their source: most of the points may lie on other traffic or be wrong matches, or a "
    "message's points may not be of the frame just before it.",
    "second_motion": "Many of the given correspondences move on their own, and the static world cannot be "
    "told from them. Leave out points on other traffic at their source, or add an IMU or the speed.",
}


def no_motion(inputs: Collection[str]) -> str:
    """For a run in which no frame was tracked."""
    needed = "two messages" if set(inputs) == {"correspondences"} else "two frames that share texture"
    return f"No motion was measured. That takes at least {needed}, with depth."


def lacks_scale(estimate: Estimate) -> bool:
    """Whether the frame's rotation was measured, but its translation is unknown, as at one camera's start."""
    unknown = UNKNOWN_TWIST[3, 3] / 2  # the smallest variance that stands for it, with room for rounding
    is_unknown = bool(np.all(estimate.twist_covariance.diagonal()[:3] > unknown))
    return estimate.status is Status.TRACKING and is_unknown


def split_code(code: str) -> tuple[str, str]:
    """The camera's name, which may be empty, and the rest of a problem's code or a figure's key."""
    camera, _, rest = code.rpartition("/")
    return camera, rest


def with_camera(code: str, text: str) -> str:
    """A problem's text, which begins with its camera if it is of one in a rig."""
    camera, _ = split_code(code)
    return f"Camera {camera}: {text}" if camera else text


def problems_of(estimate: Estimate, inputs: Mapping[str, str]) -> dict[str, str]:
    """By their codes, for these cameras' inputs. Exposure and masks are no fix for input without images."""
    problems = dict(estimate.health.problems)
    for code in problems:
        camera, kind = split_code(code)
        if inputs.get(camera) == "correspondences" and kind in _WITHOUT_IMAGES:
            problems[code] = _WITHOUT_IMAGES[kind]
    return problems
