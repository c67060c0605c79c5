"""Every check of a calibration, whatever its source. The impossible is refused, the unusual named."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.camera import DepthCamera, Pinhole, StereoCamera
from mef_odometry.geometry.rig import Lens, Rig, horizontal, size_text

_UNRECTIFIED = 0.005  # of the focal length: the most that two rectified cameras' fx, fy and cy may differ
_SCALED, _OFF_CENTRE = 0.15, 0.3  # of half the image
_OTHER_SHAPE = 1.45  # a little more than 16:9 over 4:3
_FIELDS_OF_VIEW = (2.0, 150.0)  # degrees, of a pinhole. No fisheye's focal length is shorter either
_PIXEL_SHAPE = 2.5  # binning along one axis gives 2
_WIDE = 2.4  # focal lengths across the image: 100° for a pinhole
_TANGENTIAL = 0.025  # a lens that is tilted by 3°
_BASELINES = (0.003, 2.5)  # metres

_Finding = tuple[str, float, str]  # the code, the error and the text


class Verdict(NamedTuple):
    problems: dict[str, str]
    """Each cause with its fix, by a short code."""
    error: float
    """How far off the twist may be for them: a standard deviation, as a share of the twist."""


def check_calibration(calibration: Rig | Pinhole, size: tuple[int, int]) -> Verdict:
    """For images of this width and height, before any rectification. Raises CalibrationError."""
    camera: Pinhole
    lenses: list[Pinhole]
    if isinstance(calibration, Rig):
        camera, cropped = camera_of(calibration), calibration.left.cropped
        lenses = [_lens_camera(lens, calibration.raw) for lens in calibration.lenses]
    else:
        camera, cropped, lenses = calibration, False, [calibration]
    found = list(_baseline(camera.baseline)) if isinstance(camera, StereoCamera) else []
    for lens in lenses:
        # A lens model means nothing under a wrong camera matrix.
        of_matrix = [*_focal_length(lens, size), *(() if cropped else _principal_point(lens, size))]
        found += of_matrix or _lens_model(lens, size)
    problems = {code: text for code, _, text in reversed(found)}
    return Verdict(problems, max((error for _, error, _ in found), default=0.0))


def _principal_point(camera: Pinhole, size: tuple[int, int]) -> Iterator[_Finding]:
    """Scaling moves it off the middle both ways alike. Cutting off the sky or the bonnet is no fault."""
    across, down = 2 * camera.cx / size[0], 2 * camera.cy / size[1]
    low, high = sorted((across, down))
    point = f"principal point ({camera.cx:g}, {camera.cy:g})"
    if high < _OTHER_SHAPE * low and (high < 1 - _SCALED or low > 1 + _SCALED):
        yield (
            "image_size",
            max(high, 1 / low) - 1,
            f"The images are {size_text(size)}, but the calibration is for another size, about "
            f"{2 * camera.cx:.0f}x{2 * camera.cy:.0f}, going by its {point}. Scale fx, fy, cx, cy and P[3] "
            "with the images. If they were only cropped, state that in the CameraInfo's roi.",
        )
    elif abs(across - 1) > _OFF_CENTRE or not 0 < down < 2:
        slope = math.hypot((camera.cx - size[0] / 2) / camera.fx, (camera.cy - size[1] / 2) / camera.fy)
        yield (
            "principal_point",
            slope / 2,
            f"The {point} is far from the middle of the {size_text(size)} image. If the image was cropped, "
            "state that in the CameraInfo's roi. If not, calibrate at this image size.",
        )


def _focal_length(camera: Pinhole, size: tuple[int, int]) -> Iterator[_Finding]:
    field = math.degrees(2 * math.atan(size[0] / 2 / camera.fx))
    shape = max(camera.fx / camera.fy, camera.fy / camera.fx)
    if not _FIELDS_OF_VIEW[0] < field < _FIELDS_OF_VIEW[1]:
        unit = "millimetres" if field > 90 else "another unit"
        yield (
            "focal_length",
            max(size[0] / camera.fx, camera.fx / size[0]),
            f"The focal length of {camera.fx:g} gives a field of view of {field:.3g}°, so it is likely in "
            f"{unit}. Give it in pixels: the lens's focal length divided by the size of a pixel.",
        )
    elif shape > _PIXEL_SHAPE:
        yield (
            "focal_length",
            shape - 1,
            f"The focal lengths fx={camera.fx:g} and fy={camera.fy:g} are far apart. Check their places "
            "in K and P, and give both in pixels.",
        )


def _lens_model(camera: Pinhole, size: tuple[int, int]) -> Iterator[_Finding]:
    """Good calibrations may fail in the corners, but not half way there."""
    pixels = np.array([[1, 1], [1, 3], [3, 1], [3, 3]]) * np.array(size) / 4
    if not np.abs(camera.to_pixels(camera.normalise(pixels)) - pixels).max() < 0.01 * size[0]:
        yield (
            "lens_model",
            1.0,
            "The distortion folds the image over, which no lens does. Check the distortion model's name and "
            "the order of its coefficients, or calibrate again with the target in the corners too.",
        )
    elif isinstance(camera, DepthCamera) and _looks_like_a_fisheye(camera, size):
        yield (
            "lens_model",
            1.0,
            f"The distortion is labelled {camera.distortion_model}, but its third and fourth coefficients "
            "are too large for tangential ones. They look like a fisheye's: set the model to equidistant.",
        )


def _looks_like_a_fisheye(camera: DepthCamera, size: tuple[int, int]) -> bool:
    """It has four radial coefficients, of which plumb_bob takes the last two for a tilt of the lens."""
    k1, k2, p1, p2, *rest = (*camera.distortion, 0, 0, 0, 0)
    if camera.distortion_model not in ("plumb_bob", "rational_polynomial") or any(rest):
        return False
    is_wide, tangential = size[0] > _WIDE * camera.fx, math.hypot(p1, p2)
    return tangential > _TANGENTIAL or (is_wide and tangential > max(0.3 * math.hypot(k1, k2), 1e-3))


def _baseline(metres: float) -> Iterator[_Finding]:
    if metres > _BASELINES[1]:
        units = {"millimetres": metres / 1000, "centimetres": metres / 100}
        likely = [f"{unit} ({value:.3g} m)" for unit, value in units.items() if 0.015 < value < _BASELINES[1]]
        yield (
            "baseline",
            1.0,
            f"The baseline is {metres:.4g} m, so it is likely in {' or '.join(likely or ['millimetres'])}, "
            "and the speed too high. Give it in metres; the right P[3] is -fx * baseline.",
        )
    elif metres < _BASELINES[0]:
        yield (
            "baseline",
            1 / metres,
            f"The baseline is only {1000 * metres:.3g} mm, so the speed is likely too low. Give it in "
            "metres; the right P[3] is -fx * baseline, not the baseline alone.",
        )


def check_size(image: Array | None, lens: Lens, name: str) -> None:
    """Refuse an image of another size than the calibration states."""
    if image is not None and lens.size is not None and image.shape[1::-1] != tuple(lens.size):
        raise CalibrationError(
            f"The {name} is {size_text(image.shape[1::-1])}, but the calibration is for the size "
            f"{size_text(lens.size)}. Use a calibration made at this resolution, or images of the "
            "calibrated one."
        )


def camera_of(rig: Rig) -> StereoCamera | DepthCamera:
    """The camera that the odometry works with. Refuses a rig that describes none."""
    if rig.right is None:
        return _lens_camera(rig.left, rig.raw)
    left, right = horizontal(rig).lenses
    fx, fy, cx, cy = _intrinsics(left.P, "P", "The left camera")
    fx_right, fy_right, cx_right, cy_right = _intrinsics(right.P, "P", "The right camera")
    baseline = float(left.P[0, 3] / fx - right.P[0, 3] / fx_right)
    if right.P[0, 3] >= 0 or baseline <= 0:
        raise CalibrationError(_no_baseline(left.P[0, 3] + 0.0, right.P[0, 3] + 0.0))  # no negative zero
    if not rig.raw and max(abs(fx - fx_right), abs(fy - fy_right), abs(cy - cy_right)) > _UNRECTIFIED * fx:
        raise CalibrationError(
            f"The two P are not of one rectified pair: the left has fx={fx:g}, fy={fy:g}, cy={cy:g} and the "
            f"right fx={fx_right:g}, fy={fy_right:g}, cy={cy_right:g}. Calibrate the two cameras together."
        )
    return StereoCamera(fx, fy, cx, cy, baseline, None if cx_right == cx else cx_right)


def raw_camera(lens: Lens, whose: str = "The camera") -> DepthCamera:
    """With its distortion."""
    return DepthCamera(*_intrinsics(lens.K, "K", whose), tuple(np.ravel(lens.D)), lens.model)


def _lens_camera(lens: Lens, raw: bool) -> DepthCamera:
    if raw:
        return raw_camera(lens)
    if lens.P.any():
        return DepthCamera(*_intrinsics(lens.P, "P", "The camera"))
    return DepthCamera(*_intrinsics(lens.K, "K, like its P,", "The camera"))  # some drivers fill in K alone


def _intrinsics(matrix: Array, name: str, whose: str) -> tuple[float, float, float, float]:
    if not matrix.any():
        raise CalibrationError(
            f"{whose} is not calibrated: its {name} is all zero. Calibrate it, for example with "
            "camera_calibration or Kalibr, and load the result."
        )
    fx, fy, cx, cy = (float(matrix[index]) for index in ((0, 0), (1, 1), (0, 2), (1, 2)))
    if not (np.abs(matrix).max() < 1e9 and min(fx, fy) > 1e-3):
        raise CalibrationError(
            f"{whose} has {name} = {matrix.ravel().tolist()}. It must be finite, with positive focal "
            "lengths in pixels: calibrate the camera again."
        )
    return fx, fy, cx, cy


def _no_baseline(left: float, right: float) -> str:
    found = f"P[3] is {left:g} for the left camera and {right:g} for the right one"
    wanted = "The right P[3] must be -fx * baseline in metres, which is negative, and the left one 0"
    if left == right:
        return f"{found}, so there is no baseline. {wanted}: calibrate the two cameras as a stereo pair."
    return f"{found}, so left and right look swapped. {wanted}: exchange the two, or correct the sign."
