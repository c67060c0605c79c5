"""A few debug frames out of a run of unknown length, in bounded memory."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from mef_odometry.arrays import Array

_LONGEST_SIDE = 1280


class Snapshot(NamedTuple):
    frame: int
    jpeg: bytes


class Snapshots:
    """Keeps evenly spaced frames, thinning them as the run grows. Of the gaps, it keeps the first."""

    def __init__(self, shown: int) -> None:
        self._shown = shown
        self._spaced: list[Snapshot] = []
        self._spacing = 1
        self._first_gap: Snapshot | None = None

    def offer(self, frame: int, draw: Callable[[], Array], is_gap: bool) -> None:
        """`draw` gives the BGR image, and is called only for a frame that is kept."""
        if is_gap:
            self._first_gap = self._first_gap or Snapshot(frame, _jpeg(draw()))
        elif not self._spaced or frame >= self._spaced[-1].frame + self._spacing:
            self._spaced.append(Snapshot(frame, _jpeg(draw())))
            if len(self._spaced) > 2 * self._shown:
                self._spaced, self._spacing = self._spaced[::2], 2 * self._spacing

    def chosen(self) -> list[Snapshot]:
        """In the order of the run."""
        gaps = [self._first_gap] if self._first_gap else []
        spaced = [shot for shot in self._spaced if shot.frame] or self._spaced  # frame 0 has no tracks yet
        count = min(len(spaced), self._shown - len(gaps))
        picks = np.linspace(len(spaced) - 1, 0, count).round().astype(int)
        return sorted(gaps + [spaced[pick] for pick in picks])


def _jpeg(image: Array) -> bytes:
    shrink = _LONGEST_SIDE / max(image.shape)
    if shrink < 1:
        size = [max(1, round(side * shrink)) for side in image.shape[1::-1]]
        image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 82])[1].tobytes()
