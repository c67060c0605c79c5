"""The dots of an active stereo camera's projector, which move with the camera and not with the world."""

from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame

PROJECTOR = (
    "The images are full of bright dots, as from a projector that moves with the camera. They are filtered "
    "out, but the motion is less sure. Switch the emitter off, or give the colour image and the depth."
)

_RING = np.zeros((7, 7), np.uint8)
_RING[[0, 1, 1, 3, 3, 5, 5, 6], [3, 1, 5, 0, 6, 1, 5, 3]] = 1
_DOT = np.ones((5, 5), np.uint8)
_BAND = 24  # rows that are looked at in a frame
_CONTRAST = 8  # grey levels by which a dot stands out all round
_MEMORY = 0.85
ON, OFF = (3.0, 4e-3), (2.0, 2e-3)  # bright spots per dark one, and the share of the pixels beyond those


class ProjectorCheck:
    """A natural texture has about as many dark spots as bright ones."""

    def __init__(self) -> None:
        self._shares: Array | None = None
        self._turn = 0
        self.is_on = False

    def screened(self, frame: Frame) -> Frame:
        """Without the dots, if there are any."""
        image = frame.image
        if image is None:
            return frame
        if self._shares is None:
            self._shares = _spots(image)
        else:
            self._turn += 1
            top = int((self._turn * 0.618) % 1 * (len(image) - _BAND))
            self._shares = _MEMORY * self._shares + (1 - _MEMORY) * _spots(image[top : top + _BAND])
        (bright, dark), (ratio, least) = self._shares.tolist(), OFF if self.is_on else ON
        self.is_on = bright > ratio * dark + least
        if not self.is_on:
            return frame
        return replace(
            frame, image=_opened(image), right=None if frame.right is None else _opened(frame.right)
        )


def _spots(image: Array) -> Array:
    """The shares of the pixels that are brighter, and darker, than all of a ring around them."""
    bright, dark = cv2.subtract(image, cv2.dilate(image, _RING)), cv2.subtract(cv2.erode(image, _RING), image)
    counts = [np.count_nonzero(each[3:-3] > _CONTRAST) for each in (bright, dark)]
    return np.array(counts) / image[3:-3].size


def _opened(image: Array) -> Array:
    return cv2.GaussianBlur(cv2.morphologyEx(image, cv2.MORPH_OPEN, _DOT), (5, 5), 0)
