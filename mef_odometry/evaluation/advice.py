"""The odometry's problems, with advice that fits the kind of input."""

from mef_odometry.odometry.estimate import Estimate

FEW_CORRESPONDENCES = (
    "Too few of the given correspondences agree on one motion. Check their source: each message needs some "
    "tens of points, with x, y and z in metres in the earlier camera, and u and v normalised, not in pixels."
)


def no_motion(input_name: str) -> str:
    """For a run in which no frame was tracked."""
    needed = "two messages" if input_name == "correspondences" else "two frames that share texture"
    return f"No motion was measured. That takes at least {needed}, with depth."


def problems_of(estimate: Estimate, input_name: str) -> dict[str, str]:
    """By their codes. Exposure and focus are no fix for input that holds no images."""
    problems = estimate.health.problems
    if "few_points" in problems and input_name == "correspondences":
        return problems | {"few_points": FEW_CORRESPONDENCES}
    return problems
