"""RVL, the run-length coding of depth images (A. D. Wilson, "Fast Lossless Depth Image Compression", 2017).

The stream is a list of whole numbers: a count of zeros, a count of other pixels, then for each of those its
step from the last one, and so on. Each number is stored three bits to a nibble, lowest first.
"""

import struct

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.buffers import check_pixels

_DAMAGED = "The RVL depth image is damaged or cut short. Check the program that made it."
_MOST_NIBBLES = 11  # of a 32-bit number


def decode_rvl(data: bytes) -> Array:
    """The uint16 image of a stream that starts with its width and height."""
    if len(data) < 12:
        raise InputError(_DAMAGED)
    width, height = struct.unpack_from("<II", data)
    check_pixels(width, height)
    numbers = _numbers(np.frombuffer(data, "<u4", (len(data) - 8) // 4, 8))
    runs, is_step = _runs(numbers, width * height)
    zigzag = numbers[is_step]
    image = np.zeros(width * height, np.uint16)
    image[np.repeat(np.arange(len(runs)) % 2 == 1, runs)] = np.cumsum((zigzag >> 1) ^ -(zigzag & 1))
    return image.reshape(height, width)


def _numbers(words: Array) -> Array:
    octets = words.astype(">u4").view(np.uint8)
    nibbles = np.column_stack([octets >> 4, octets & 15]).ravel()
    ends = np.flatnonzero(nibbles < 8)
    lengths = np.diff(ends, prepend=-1)
    if not len(ends) or lengths.max() > _MOST_NIBBLES:
        raise InputError(_DAMAGED)
    numbers = nibbles[ends].astype(np.int64)
    for back in range(1, lengths.max()):
        longer = np.flatnonzero(lengths > back)
        numbers[longer] = numbers[longer] << 3 | nibbles[ends[longer] - back] & 7
    return numbers


def _runs(numbers: Array, size: int) -> tuple[list[int], Array]:
    """The lengths of the runs, zeros first, and which of the numbers are steps."""
    runs: list[int] = []
    is_step = np.zeros(len(numbers), bool)
    at = filled = 0
    while filled < size and at + 2 <= len(numbers):
        zeros, others = numbers[at : at + 2].tolist()
        runs += (zeros, others)
        is_step[at + 2 : at + 2 + others] = True
        at, filled = at + 2 + others, filled + zeros + others
    if filled != size or at > len(numbers):
        raise InputError(_DAMAGED)
    return runs, is_step
