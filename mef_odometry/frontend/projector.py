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
_DOT = np.ones((7, 7), np.uint8)
_BANDS, _ROWS, _WIDTH = (0.2, 0.4, 0.62, 0.85), 16, 640  # the strips that are looked at
_EVERY, _SELDOM = 2, 6  # frames between two looks: under suspicion, and else
_AT_FIRST = 12  # frames that are all looked at
_CONTRAST = 10  # grey levels by which a spot stands out all round
# Dots at a glance: so many bright spots per dark one, and this share of the pixels beyond those.
_PLAIN = 8.0, 8e-3
_MOVED, _GONE = 0.4, 0.25  # the view has moved on when no larger share of the dark spots stays
_FEW = 5  # dark spots, which say little of whether the view has moved
_STAYING = 0.1, 0.2  # shares of the bright spots that stay beyond that: each is a vote
_DENSITY = 1.5e-3  # share of the pixels that those must be
# The excess times the root of the count: in most strips, in one to keep the verdict, and in one to give it.
_CHANCE, _STILL_THERE, _CERTAIN = 1.3, 2.5, 5.5
_MIN_VOTES, _MAX_VOTES = 2, 8


class ProjectorCheck:
    """The world's bright spots and dark ones move on alike. A projector's dots stay, and are all bright."""

    def __init__(self) -> None:
        self._before: Array | None = None
        self._turn = self._votes = 0

    @property
    def is_on(self) -> bool:
        return self._votes >= _MIN_VOTES

    def screened(self, frame: Frame) -> Frame:
        """Without the dots, if there are any."""
        if frame.image is None:
            return frame
        if self._turn < _AT_FIRST or self._turn % (_EVERY if self._votes else _SELDOM) == 0:
            self._look(_spots(frame.image))
        self._turn += 1
        if not self.is_on:
            return frame
        return replace(
            frame, image=_opened(frame.image), right=None if frame.right is None else _opened(frame.right)
        )

    def _look(self, spots: Array) -> None:
        before, area = self._before, spots.shape[2]
        bright, dark = counts = _counts(spots)
        if _most(bright > _PLAIN[0] * dark + _PLAIN[1] * area):
            self._votes = _MAX_VOTES
        elif before is None or before.shape != spots.shape:
            self._before = spots
        else:
            counts = np.maximum(counts, _counts(before))
            stays = _counts(spots & before) / np.maximum(counts, 1)
            excess = (stays[0] - stays[1]) * counts[1] / (counts[1] + _FEW)
            evidence = excess * np.sqrt(bright) * (excess * bright > _DENSITY * area)
            # Dots only show on what is near, so one strip is enough if its view has clearly moved on.
            if (evidence > _STILL_THERE if self.is_on else (evidence > _CERTAIN) & (stays[1] < _GONE)).any():
                self._before, self._votes = spots, _MAX_VOTES
            elif _most(stays[1] < _MOVED):
                votes = sum(_most((excess > share) & (evidence > _CHANCE)) for share in _STAYING)
                self._before, self._votes = spots, min(max(self._votes + (votes or -1), 0), _MAX_VOTES)


def _spots(image: Array) -> Array:
    """(2, strips, pixels): which are brighter, and which darker, than all of a ring around them."""
    left = max(image.shape[1] - _WIDTH, 0) // 2
    tops = (min(int(share * len(image)) - _ROWS // 2, len(image) - _ROWS) for share in _BANDS)
    strips = np.concatenate([image[top : top + _ROWS, left : left + _WIDTH] for top in tops])
    both = cv2.subtract(strips, cv2.dilate(strips, _RING)), cv2.subtract(cv2.erode(strips, _RING), strips)
    spots = np.array(both).reshape(2, len(_BANDS), _ROWS, -1)[:, :, 3:-3] > _CONTRAST
    return spots.reshape(2, len(_BANDS), -1)


def _counts(spots: Array) -> Array:
    return np.array([[np.count_nonzero(strip) for strip in kind] for kind in spots])


def _most(strips: Array) -> bool:
    return 2 * int(np.count_nonzero(strips)) > len(strips)


def _opened(image: Array) -> Array:
    return cv2.GaussianBlur(cv2.morphologyEx(image, cv2.MORPH_OPEN, _DOT), (5, 5), 0)
