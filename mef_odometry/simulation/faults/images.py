"""Images that are missing, poor, shifted or covered."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame
from mef_odometry.simulation.cameras import expose
from mef_odometry.simulation.handover import COLUMNS

PICTURES = {"both": ("image", "right", "depth"), "left": ("image",), "right": ("right", "depth")}
"""The fields of each choice of cameras. A depth image takes the part of the right one."""


def black_frames(frames: Iterable[Frame], first: int = 14) -> Iterator[Frame]:
    """Three in every twenty."""
    for index, frame in enumerate(frames):
        yield _both(frame, np.zeros_like) if index and (index - first) % 20 < 3 else frame


def missing_frames(frames: Iterable[Frame], first: int = 6) -> Iterator[Frame]:
    """Three in every nine. Their other sensors' readings come with the next."""
    since: list[Frame] = []
    for index, frame in enumerate(frames):
        since.append(frame)
        if not index or (index - first) % 9 >= 3:
            for field in COLUMNS:
                if blocks := [rows for each in since if (rows := getattr(each, field)) is not None]:
                    frame = replace(frame, **{field: np.concatenate(blocks)})  # type: ignore[arg-type]
            since.clear()
            yield frame


def blackout(
    frames: Iterable[Frame], start: float = 2.0, seconds: float = math.inf, cameras: str = "both"
) -> Iterator[Frame]:
    """`both`, `left` or `right` is black, from `start` seconds after the first frame."""
    return _for_a_time(frames, start, seconds, cameras, np.zeros_like)


def mud(
    frames: Iterable[Frame],
    start: float = 2.0,
    seconds: float = math.inf,
    cameras: str = "right",
    cover: float = 0.9,
    seed: int = 0,
) -> Iterator[Frame]:
    """Blotches out of focus hide `cover` of the image, and a film blurs the rest."""
    rng = np.random.default_rng(seed)
    blotches = rng.standard_normal((6, 10), np.float32)

    def muddy(image: Array) -> Array:
        thickness = cv2.resize(blotches, image.shape[::-1], interpolation=cv2.INTER_CUBIC)
        opaque = np.clip(1 + 3 * (thickness - np.quantile(thickness[::4, ::4], 1 - cover)), 0, 1)
        if image.dtype.kind == "f":  # a depth
            return np.where(opaque > 0, np.float32(0), image)
        seen = cv2.GaussianBlur(image, (0, 0), image.shape[1] / 400)
        light = seen + opaque * (45 - 10 * thickness - seen)
        return expose(light.astype(np.float32), 1.0, rng)

    return _for_a_time(frames, start, seconds, cameras, muddy)


def darkness(frames: Iterable[Frame], seed: int = 0, noise: float = 2.0) -> Iterator[Frame]:
    """Brightness at 12 %, with sensor noise in grey levels."""
    rng = np.random.default_rng(seed)
    for frame in frames:
        yield _both(frame, lambda image: 0.12 * image + noise * rng.standard_normal(image.shape, np.float32))


def gain_jumps(frames: Iterable[Frame], seed: int = 0) -> Iterator[Frame]:
    """Up to ±35 %, anew for each image of each camera."""
    rng = np.random.default_rng(seed)
    for frame in frames:
        yield _both(frame, lambda image: image * rng.uniform(0.65, 1.35))


def bent_rig(frames: Iterable[Frame], sideways: float = 1.5, down: float = 1.0) -> Iterator[Frame]:
    """The right image, shifted by so many pixels."""
    shift = np.array([[1, 0, sideways], [0, 1, down]])
    for frame in frames:
        assert frame.right is not None
        size = frame.right.shape[::-1]
        yield replace(frame, right=cv2.warpAffine(frame.right, shift, size, borderMode=cv2.BORDER_REPLICATE))


def lorry(
    frames: Iterable[Frame], seed: int = 0, first: int = 8, frames_to_enter: int = 12, cover: float = 0.5
) -> Iterator[Frame]:
    """A richly textured wall that slides in from the left, hides `cover` of the view, and keeps pace."""
    texture = None
    for index, frame in enumerate(frames):
        assert frame.image is not None and frame.right is not None
        height, width = frame.image.shape
        if texture is None:
            blocks = np.random.default_rng(seed).integers(20, 236, (height // 12, width // 12), np.uint8)
            texture = cv2.blur(cv2.resize(blocks, (width, height), interpolation=cv2.INTER_NEAREST), (3, 3))
        edge = round(width * cover * np.clip((index - first) / frames_to_enter, 0, 1))
        left, right = frame.image.copy(), frame.right.copy()
        for image, end in ((left, edge), (right, max(edge - width // 25, 0))):
            image[:, :end] = texture[:, width - end :]
        yield replace(frame, image=left, right=right)


def _for_a_time(
    frames: Iterable[Frame], start: float, seconds: float, cameras: str, change: Callable[[Array], Array]
) -> Iterator[Frame]:
    first = None
    for frame in frames:
        first = frame.stamp if first is None else first
        during = 0 <= frame.stamp - first - start + 1e-6 < seconds
        names = [name for name in PICTURES[cameras] if during and getattr(frame, name) is not None]
        yield replace(frame, **{name: change(getattr(frame, name)) for name in names})  # type: ignore[arg-type]


def _both(frame: Frame, change: Callable[[Array], Array]) -> Frame:
    """Each camera's image. A depth image stays."""
    left, right = (
        None if image is None else np.clip(np.rint(change(image)), 0, 255).astype(np.uint8)
        for image in (frame.image, frame.right)
    )
    return replace(frame, image=left, right=right)
