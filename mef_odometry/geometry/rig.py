"""A calibration as it comes from a file or from CameraInfo, before any rectification."""

from dataclasses import dataclass, field, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.camera import model_name


@dataclass(frozen=True, eq=False)
class Lens:
    """One camera, in the terms of CameraInfo, with any binning and region of interest already applied."""

    size: tuple[int, int] | None
    """Width and height of the images, where the calibration states them."""
    K: Array
    """3×3, of the raw image."""
    P: Array
    """3×4, of the rectified image. For a right camera, P[0, 3] = −fx · baseline; for one below, P[1, 3]."""
    D: Array = field(default_factory=lambda: np.zeros(0))
    model: str = "plumb_bob"
    R: Array = field(default_factory=lambda: np.eye(3))
    """Turns the raw optical frame's points into the rectified frame."""
    cropped: bool = False
    """It is known to be of a part of the image, so its principal point may lie anywhere."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", model_name(self.model))

    @classmethod
    def of(cls, size: tuple[int, int] | None, K: Array, D: Array, model: str = "plumb_bob") -> "Lens":
        """A camera that was calibrated by itself."""
        return cls(size, K, K @ np.eye(3, 4), D, model)

    @property
    def is_ideal(self) -> bool:
        """Rectifying its images would change nothing."""
        plain = not self.D.any() and self.model != "equidistant" and np.allclose(self.R, np.eye(3))
        return plain and np.allclose(self.K, self.P[:, :3])


@dataclass(frozen=True, eq=False)
class Rig:
    """One camera with depth, or two for stereo and disparity."""

    left: Lens
    right: Lens | None = None
    raw: bool = False
    """The images are as the lenses gave them, so K, D and R apply. Otherwise P alone describes them."""

    @property
    def lenses(self) -> list[Lens]:
        return [self.left, self.right] if self.right else [self.left]

    @property
    def is_vertical(self) -> bool:
        """Its second camera lies above or below the first."""
        return bool(
            self.right and not self.right.P[0, 3] and abs(self.right.P[1, 3]) > abs(self.left.P[1, 3])
        )


def horizontal(rig: Rig) -> Rig:
    """The rig itself or, for a vertical one, a raw rig whose rectification also turns the images by 90°."""
    if not rig.is_vertical:
        return rig
    sign = -np.sign(rig.lenses[1].P[1, 3])
    turn = np.array([[0, sign, 0], [-sign, 0, 0], [0, 0, 1]])
    width, height = rig.left.size or (1, 1)
    of_pixels, of_points = turn.copy(), np.eye(4)
    of_pixels[:2, 2], of_points[:3, :3] = (0, width - 1) if sign > 0 else (height - 1, 0), turn.T
    left, right = (lens if rig.raw else Lens(lens.size, lens.P[:, :3], lens.P) for lens in rig.lenses)

    def turned(lens: Lens) -> Lens:
        return replace(lens, R=turn @ lens.R, P=of_pixels @ lens.P @ of_points)

    return Rig(turned(left), turned(right), raw=True)


def size_text(size: tuple[int, ...]) -> str:
    return "x".join(map(str, size))
