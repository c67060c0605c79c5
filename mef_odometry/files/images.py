"""Compressed images, in files and in messages."""

import warnings
from io import BytesIO
from pathlib import Path

import cv2
import numpy as np
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile
from PIL.TiffImagePlugin import IMAGELENGTH, IMAGEWIDTH, ImageFileDirectory_v2

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.text import read_bytes
from mef_odometry.geometry.frame import MAX_PIXELS

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".pgm", ".ppm", ".pnm", ".bmp", ".tif", ".tiff", ".webp")
MAX_IMAGE_BYTES = 9 * MAX_PIXELS
PNG, JPEG, TIFF = b"\x89PNG", b"\xff\xd8", (b"II*\0", b"MM\0*")

_DAMAGED = "The image is damaged, cut short or not an image. Check its source."

# A damaged tag gets an error of ours, if it matters.
warnings.filterwarnings("ignore", module=r"PIL\.TiffImagePlugin")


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
    """An image file's values, as `decode_image` gives them."""
    content = read_bytes(path, MAX_IMAGE_BYTES)
    try:
        return decode_image(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def decode_image(data: bytes) -> Array:
    """The values as they are stored, with colours in the order blue, green, red.

    A PNG, JPEG or TIFF that is huge or cut short is refused before it is decoded.
    """
    if data.startswith((PNG, JPEG, *TIFF)):
        _check_pixels(*_claimed_size(data))
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(_DAMAGED)
    _check_pixels(image.shape[1], image.shape[0])
    return image


def _claimed_size(data: bytes) -> tuple[int, int]:
    file = BytesIO(data)
    try:
        if data.startswith(TIFF):  # by its tags, since Pillow opens no TIFF of doubles or of flow
            tags = ImageFileDirectory_v2(file.read(8))
            file.seek(tags.next)
            tags.load(file)
            return int(tags[IMAGEWIDTH]), int(tags[IMAGELENGTH])
        reader, end = (PngImageFile, b"IEND") if data.startswith(PNG) else (JpegImageFile, b"\xff\xd9")
        size = reader(file).size
        data.rindex(end, file.tell())  # without its end, a decoder would fill the rest with grey
    except Exception:  # damage makes Pillow raise errors of every kind
        raise InputError(_DAMAGED) from None
    return size


def _check_pixels(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(
            f"The image is {width}x{height}, above {MAX_PIXELS // 10**6} megapixels. Scale the images down."
        )
