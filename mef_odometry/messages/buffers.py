"""What every decoder needs: a message's bytes, the limits on its size, and its topic's name in errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.filter.correspondences import MAX_CORRESPONDENCES
from mef_odometry.geometry.frame import MAX_PIXELS


def data_of(message: Any) -> Array:
    """The `data` field as bytes, without a copy."""
    data = message.data
    return np.array(data, np.uint8) if isinstance(data, list) else np.frombuffer(data, np.uint8)


def check_pixels(width: int, height: int) -> None:
    """Refuse an image that is empty or too large."""
    if width <= 0 or height <= 0:
        raise InputError(f"The image is {width}×{height}, so it is empty. Check the program that made it.")
    if width * height > MAX_PIXELS:
        raise InputError(
            f"The image is {width}×{height}, above the limit of {MAX_PIXELS // 10**6} megapixels. "
            "Bin it or scale it down."
        )


def check_points(count: int) -> None:
    """Refuse too many correspondences."""
    if count > MAX_CORRESPONDENCES:
        raise InputError(
            f"The cloud has {count:,} correspondences, above the limit of {MAX_CORRESPONDENCES:,}. "
            "A few hundred, spread over the image, are enough."
        )


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the name of a topic or a file before any InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
