"""The cameras that the odometry works with."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError

DISTORTION_LENGTHS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,)}
"""The lens models, by their names in CameraInfo, with the numbers of coefficients that each takes."""
_MODEL_NAMES = {
    **dict.fromkeys(("", "none", "radtan", "radial_tangential", "brown_conrady"), "plumb_bob"),
    **dict.fromkeys(("equi", "fisheye", "kannala_brandt", "kannala_brandt4"), "equidistant"),
}

_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-3)


def model_name(name: str) -> str:
    """A lens model's name in CameraInfo, whichever tool named it."""
    plain = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    return _MODEL_NAMES.get(plain, plain if plain in DISTORTION_LENGTHS else name)


def _finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


@dataclass(frozen=True)
class Pinhole:
    """Focal lengths and principal point, in pixels."""

    fx: float
    fy: float
    cx: float
    cy: float

    def __post_init__(self) -> None:
        if not (all(map(_finite, (self.fx, self.fy, self.cx, self.cy))) and min(self.fx, self.fy) > 0):
            raise CalibrationError(
                f"The camera has fx={self.fx}, fy={self.fy}, cx={self.cx}, cy={self.cy}. All must be finite, "
                "and the focal lengths positive: calibrate the camera, and give them in pixels."
            )

    @cached_property
    def matrix(self) -> Array:
        """The 3×3 camera matrix."""
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1.0]])

    def normalise(self, pixels: Array) -> Array:
        """(n, 2) pixels to positions on the plane z = 1."""
        return (pixels - (self.cx, self.cy)) / (self.fx, self.fy)

    def to_pixels(self, normalised: Array) -> Array:
        """The inverse of `normalise`."""
        return normalised * (self.fx, self.fy) + (self.cx, self.cy)


@dataclass(frozen=True)
class StereoCamera(Pinhole):
    """A rectified pair. `baseline` is in metres; `cx_right` is for pairs whose principal points differ."""

    baseline: float
    cx_right: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (_finite(self.baseline) and self.baseline > 0):
            raise CalibrationError(
                f"The baseline is {self.baseline} m. Give the distance from the left camera to the right "
                "one, which is positive unless the two are swapped."
            )
        if not (self.cx_right is None or _finite(self.cx_right)):
            raise CalibrationError(f"cx_right is {self.cx_right}. Give it in pixels, or leave it out.")

    @property
    def disparity_at_infinity(self) -> float:
        """In pixels."""
        return 0.0 if self.cx_right is None else self.cx - self.cx_right


@dataclass(frozen=True)
class DepthCamera(Pinhole):
    """A camera with a depth image registered to it. Both images may still have the lens's distortion."""

    distortion: tuple[float, ...] = ()
    distortion_model: str = "plumb_bob"

    def __post_init__(self) -> None:
        super().__post_init__()
        model, coefficients = model_name(self.distortion_model), tuple(map(float, self.distortion))
        lengths: tuple[int, ...] = DISTORTION_LENGTHS.get(model, ())
        if model in ("plumb_bob", "rational_polynomial"):  # one model, whose later coefficients may be 0
            lengths = DISTORTION_LENGTHS["plumb_bob"] + DISTORTION_LENGTHS["rational_polynomial"]
        # Drivers fill an array of a fixed length with zeros.
        fitting = (n for n in lengths if n <= len(coefficients) and not any(coefficients[n:]))
        coefficients = coefficients[: max(fitting, default=None)]
        object.__setattr__(self, "distortion", coefficients)
        object.__setattr__(self, "distortion_model", model)
        if self._distorts and not (len(coefficients) in lengths and all(map(math.isfinite, coefficients))):
            raise CalibrationError(
                f"The distortion {coefficients} does not fit the model '{self.distortion_model}'. Give one "
                f"of these models, with that many finite coefficients: {DISTORTION_LENGTHS}."
            )

    @property
    def _distorts(self) -> bool:
        # A fisheye with zero coefficients is still no pinhole.
        return any(self.distortion) or (self.distortion_model == "equidistant" and bool(self.distortion))

    def normalise(self, pixels: Array) -> Array:
        if not (self._distorts and len(pixels)):
            return super().normalise(pixels)
        column, D = np.array(pixels, float).reshape(-1, 1, 2), np.array(self.distortion)
        if self.distortion_model == "equidistant":
            return cv2.fisheye.undistortPoints(column, self.matrix, D).reshape(-1, 2)
        # OpenCV 5 merged undistortPointsIter into undistortPoints.
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        return undistort(column, self.matrix, D, R=None, P=None, criteria=_UNDISTORT_UNTIL).reshape(-1, 2)

    def to_pixels(self, normalised: Array) -> Array:
        if not (self._distorts and len(normalised)):
            return super().to_pixels(normalised)
        D, zero = np.array(self.distortion), np.zeros(3)
        if self.distortion_model == "equidistant":
            column = np.array(normalised, float).reshape(-1, 1, 2)
            return cv2.fisheye.distortPoints(column, self.matrix, D).reshape(-1, 2)
        rays = np.column_stack([normalised, np.ones(len(normalised))])
        return cv2.projectPoints(rays, zero, zero, self.matrix, D)[0].reshape(-1, 2)


@dataclass(frozen=True)
class MonoCamera(DepthCamera):
    """One camera. Its images may still have the lens's distortion."""
