"""Video files, through OpenCV's FFmpeg."""

import logging
import math
import os
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import cv2

from mef_odometry.errors import InputError
from mef_odometry.files.kinds import VIDEO, kind_of
from mef_odometry.geometry.frame import MAX_PIXELS, Frame
from mef_odometry.recordings.containers import is_whole_matroska, seconds_shown

_SLACK = 0.25  # seconds by which a container's duration may exceed its pictures', as for its sound

_log = logging.getLogger(__name__)


def is_video(path: Path) -> bool:
    """By its content, so FFmpeg is never handed a playlist, which would have it open other files."""
    return kind_of(path) == VIDEO


class Video:
    """Its frames are grey, and stamped with the times that the file gives them."""

    def __init__(self, path: Path, turned: bool = True) -> None:
        """`turned` applies the rotation that its metadata asks for, as a player does."""
        self.path, self._turned = path, turned
        with self._opened() as capture:
            count, rate = capture.get(cv2.CAP_PROP_FRAME_COUNT), capture.get(cv2.CAP_PROP_FPS)
            self.rotation = 90 * round(capture.get(cv2.CAP_PROP_ORIENTATION_META) / 90) % 360
            """Degrees."""
            if is_whole_matroska(path):
                count = self._counted(capture, count)
        if (seconds := seconds_shown(path)) and seconds * rate < count - 1:
            count = seconds * rate
        self.length = int(count) if 0 < count < 1e9 else None
        """As the file states it, or as counted."""
        self.period = 1 / rate if 0 < rate < math.inf else 0.1

    def frames(self) -> Generator[Frame, None, None]:
        """The last picture before a cut is left out, since a decoder makes up what it lacks."""
        frame, count = None, 0
        with self._opened() as capture:
            while (picture := capture.read()[1]) is not None:
                stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                if frame:
                    yield frame
                    stamp = stamp if stamp > frame.stamp else frame.stamp + self.period
                frame, count = Frame(stamp, cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)), count + 1
        if frame is None:
            raise self._unreadable()
        slack = 0.0 if self.path.suffix.lower() == ".avi" else _SLACK  # which counts its frames
        missing = ((self.length or 0) - 1.5) * self.period - frame.stamp
        if self.length and count < self.length and missing > slack and count > 1:
            _log.warning(
                "%s is cut short or damaged. It gave %d of its %d frames, up to the cut.",
                *(self.path, count - 1, self.length),
            )
            return
        yield frame
        if not self.length:
            _log.warning("%s states no length, so it may be cut short. It gave %d frames.", self.path, count)

    def _counted(self, capture: cv2.VideoCapture, estimate: float) -> float:
        """OpenCV estimates it from the file's end, as if the pictures began at 0 and went on to there."""
        if not capture.set(cv2.CAP_PROP_FORMAT, -1):  # the packets alone, which are not decoded
            return estimate
        count = sum(1 for _ in iter(capture.grab, False))
        if count < estimate - 1:
            _log.info(
                "%s has %d frames, though it lasts as long as %d. Its pictures start late or end early.",
                *(self.path, count, estimate),
            )
        return count

    @contextmanager
    def _opened(self) -> Iterator[cv2.VideoCapture]:
        name = str(self.path.absolute())
        if name != name.encode(errors="replace").decode():
            raise InputError(
                f"{self.path} has a name that is not UTF-8, which OpenCV cannot open. Rename it."
            )
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # silent: damage gets one warning of ours
        capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG)
        try:
            if not capture.isOpened():
                raise self._unreadable()
            if capture.get(cv2.CAP_PROP_FRAME_WIDTH) * capture.get(cv2.CAP_PROP_FRAME_HEIGHT) > MAX_PIXELS:
                raise InputError(
                    f"{self.path} has more than {MAX_PIXELS // 10**6} megapixels. Scale it down."
                )
            capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, float(self._turned))
            yield capture
        finally:
            capture.release()

    def _unreadable(self) -> InputError:
        return InputError(
            f"{self.path} is a video that is cut short, or whose codec OpenCV lacks. An MP4 or MOV file "
            "cannot be read without its index, which is written last: copy it again, or record to MKV or AVI."
        )


def stereo_frames(left: Video, right: Video) -> Generator[Frame, None, None]:
    """The left video's frames, with the right one's of the same time. The two start together."""
    alone, tolerance = 0, left.period / 4
    with closing(left.frames()) as lefts, closing(right.frames()) as rights:
        second = next(rights, None)
        for first in lefts:
            while second and second.stamp < first.stamp - tolerance:
                second = next(rights, None)
            if second and second.stamp <= first.stamp + tolerance:
                yield replace(first, right=second.image)
            else:
                alone += 1
                yield first
    if alone:
        _log.warning(
            "%d frames of %s are tracked without depth: %s has none of their time.",
            alone,
            left.path,
            right.path,
        )
