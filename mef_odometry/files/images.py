"""Image files."""

from pathlib import Path

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.image_size import image_size
from mef_odometry.files.text import read_bytes
from mef_odometry.geometry.frame import MAX_PIXELS

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".pgm", ".ppm", ".pnm", ".bmp", ".tif", ".tiff", ".webp")
MAX_IMAGE_BYTES = 9 * MAX_PIXELS

_PNG = b"\x89PNG"
_WITH_KNOWN_HEADER = (_PNG, b"\xff\xd8", b"II*\0", b"MM\0*")


def read_image(path: str | Path) -> Array:
    """A picture as grey, in 8 or 16 bits."""
    image = read_channels(Path(path))
    if image.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{path} holds {image.dtype} values. Save it with 8 or 16 bits per channel.")
    if image.ndim == 2:
        return image
    if image.shape[2] == 2:  # grey and alpha
        return image[..., 0].copy()
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def read_channels(path: Path) -> Array:
    """An image file's values as they are stored, with colours in the order blue, green, red."""
    content = read_bytes(path, MAX_IMAGE_BYTES)
    if content.startswith(_WITH_KNOWN_HEADER):
        _check_pixels(path, *_claimed_size(path, content))
    try:
        image = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{path} is damaged, cut short or not an image. Copy it again from its source.")
    _check_pixels(path, image.shape[1], image.shape[0])
    return image


def _claimed_size(path: Path, content: bytes) -> tuple[int, int]:
    if content.startswith(_PNG) and content.rfind(b"IEND") < 0:  # or libpng prints its own error
        raise InputError(f"{path} is cut short. Copy it again from its source.")
    try:
        return image_size(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_pixels(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{path} is {width}x{height}, above {MAX_PIXELS // 10**6} megapixels. Scale the images down."
        )
