"""What the frames show by themselves: their rate, their stamps, their exposure and their rows."""

from array import array
from contextlib import suppress

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.evaluation.check.checklist import Items
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.recordings.calibration.fit import row_offsets
from mef_odometry.recordings.recording import Recording

_SLOWEST = 4.0  # Hz
_MOST_MISSING = _MOST_BADLY_EXPOSED = 0.05  # of the frames
_MOST_JITTER, _SHORTEST = 0.07, 0.5  # of the period
_LEAST_CONTRAST, _MOST_CLIPPED = 20, 0.6  # grey levels, and a share of the pixels
_MOST_OFF_ROW = 1.0  # pixels
_LATE = 0.5  # seconds
_ROW_FRAMES = (0, 2, 4, 8, 16, 32, 64)


class FrameSurvey:
    """Keeps a few numbers of each of one camera's frames."""

    def __init__(self, recording: Recording) -> None:
        rig = recording.rig
        self._rectifier = Rectifier(rig) if rig and recording.input == "stereo" else None
        self._stamps, self._offsets, self._contrast, self._clipped, self._known = (
            array("d") for _ in range(5)
        )
        self._depths = array("d")
        self._rows: list[float] = []

    def judge(self, items: Items) -> None:
        """After the odometry's problems are on the list: where they name a cause, none is guessed."""
        if len(self._stamps) > 1:
            self._judge_stamps(items)
        if self._contrast:
            self._judge_exposure(items)
        if self._known:
            median = f", with a median of {np.median(self._depths):.3g} m" if self._depths else ""
            items.measured("depth", f"known in {np.median(self._known):.0%} of the pixels{median}")
        if self._rows:
            offset = float(np.median(self._rows))
            is_explained = any(
                items[name].problems for name in ("rates", "stamps", "calibration", "rectification")
            )
            problem = (
                "A point must lie in the same row of both images. Calibrate the pair again. If the images "
                "are raw, give --images raw, or the node rectify:=true."
            )
            is_new = offset > _MOST_OFF_ROW and not is_explained
            items.measured("rectification", f"rows differ by {offset:.2f} px", problem if is_new else None)

    def add(self, frame: Frame) -> None:
        if self._rectifier and frame.right is not None and len(self._stamps) in _ROW_FRAMES:
            with suppress(InputError):  # the odometry names it
                if len(offsets := row_offsets(self._rectifier.apply(frame))):
                    self._rows.append(float(np.median(offsets)))
        self._stamps.append(frame.stamp)
        if frame.right is not None or frame.depth is not None:
            other = next(
                (each for each in (frame.right_stamp, frame.depth_stamp) if each is not None), frame.stamp
            )
            self._offsets.append(other - frame.stamp)
        for depth in (each for each in (frame.depth, frame.disparity) if each is not None):
            is_known = (_sample(depth) > 0) & (_sample(depth) < np.inf)
            self._known.append(float(is_known.mean()))
            if depth is frame.depth and is_known.any():
                self._depths.append(float(np.median(_sample(depth)[is_known])))
        if frame.image is not None:
            samples = [_sample(image) for image in (frame.image, frame.right) if image is not None]
            self._contrast.append(min(np.ptp(np.percentile(each, [1, 99])) for each in samples))
            self._clipped.append(max(float(np.mean(s >= 0.98 * np.iinfo(s.dtype).max)) for s in samples))

    def _judge_stamps(self, items: Items) -> None:
        intervals = np.diff(self._stamps)
        usual = float(np.median(intervals))
        if usual <= 0:
            return
        steps = np.maximum(np.round(intervals / usual), 1)
        # A late stamp lengthens one interval by as much as it shortens the next.
        missing = max(round(intervals.sum() / usual) - len(intervals), 0) if steps.max() > 1 else 0
        missing = min(missing, int(steps.sum()) - len(steps))
        period, problem = intervals.sum() / (len(steps) + missing), None
        if missing > max(_MOST_MISSING * (len(steps) + missing), 1):
            problem = (
                "Frames are lost on the way. Lower the resolution or the rate, or check the cable, the "
                "disk and the CPU. For a best-effort camera, see config/fastdds.xml."
            )
        elif 1 / period < _SLOWEST:
            problem = f"Under {_SLOWEST:g} Hz, only slow motion can be followed. Raise the camera's rate."
        items.measured(
            "rates", f"{1 / period:.1f} Hz, {len(self._stamps)} frames, {missing} missing", problem
        )

        jitter = float(np.std(intervals - steps * period) / np.sqrt(2))
        found, problem = f"jitter {1000 * jitter:.1f} ms", None
        if self._offsets:
            found += f"; the {'right image' if self._rectifier else 'depth'} is stamped "
            found += (
                f"{1000 * np.median(self._offsets):+.1f} ms from the {'left' if self._rectifier else 'image'}"
            )
        if (jitter > _MOST_JITTER * period or intervals.min() < _SHORTEST * period) and not items[
            "stamps"
        ].problems:
            problem = (
                f"The stamps are uneven: {1000 * intervals.min():.0f} to {1000 * intervals.max():.0f} ms "
                "apart. Unless the camera exposes so, have its driver stamp the exposure, not the arrival."
            )
        items.measured("stamps", found, problem)

    def _judge_exposure(self, items: Items) -> None:
        contrast, clipped, problem = np.array(self._contrast), np.array(self._clipped), None
        bright, flat = clipped > _MOST_CLIPPED, contrast < _LEAST_CONTRAST
        if bright.mean() > _MOST_BADLY_EXPOSED:
            problem = f"{bright.sum()} frames are mostly white. Shorten the exposure, or lower the gain."
        elif flat.mean() > _MOST_BADLY_EXPOSED:
            problem = f"{flat.sum()} frames are dark or blank. Check the exposure, the light and the lenses."
        found = (
            f"{np.median(contrast):.0f} grey levels of contrast, {np.median(clipped):.0%} of the pixels white"
        )
        items.measured("exposure", found, problem)


class ReadingSurvey:
    """The same of the IMU's and the speed's readings, whichever camera's frames carry them."""

    def __init__(self) -> None:
        self._start: float | None = None
        self._readings: dict[str, tuple[int, float, float]] = {}  # the count, the first and the last stamp

    def add(self, frame: Frame) -> None:
        if self._start is None:
            self._start = frame.stamp
        for name, rows in (("imu", frame.imu), ("speed", frame.speed)):
            if rows is not None and len(rows):
                count, first, _ = self._readings.get(name, (0, float(rows[0, 0]), 0.0))
                self._readings[name] = count + len(rows), first, float(rows[-1, 0])

    def rate(self, name: str) -> str:
        """Of the `imu` or the `speed`, and when its readings begin if that is late."""
        count, first, last = self._readings.get(name, (0, 0.0, 0.0))
        if last <= first or self._start is None:
            return "no readings"
        delay = first - self._start
        return f"{(count - 1) / (last - first):.0f} Hz" + f" from {delay:.1f} s on" * (delay > _LATE)


def _sample(image: Array) -> Array:
    step = 1 + min(image.shape) // 64
    return image[::step, ::step]
