"""The report's charts."""

from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.advice import split_code
from mef_odometry.evaluation.association import Pairs
from mef_odometry.evaluation.charts import GREEN, ORANGE, PALETTE, RED, Chart, Line
from mef_odometry.evaluation.metrics import frame_errors
from mef_odometry.evaluation.report.history import STATES, History
from mef_odometry.geometry import se3

_TIME = "time (s)"
_SENSORS = {  # by the start of a name in `Health.sensors`: the title, the unit, and the factor to that
    "gyroscope_bias": ("Gyroscope bias", "°/s", 180 / np.pi),
    "accelerometer_bias": ("Accelerometer bias", "m/s²", 1.0),
    "imu_mount": ("IMU mount correction", "°", 1.0),
    "imu_clock_offset": ("IMU clock offset", "ms", 1000.0),
    "speed_scale": ("Speed scale", "%", 100.0),
}
_LEAST_DISTANCE = 1e-3  # metres: a logarithmic axis stops here


class Views:
    """Charts of the body's motion. The truth, where there is one, starts where the estimate does."""

    def __init__(self, history: History, pairs: Pairs | None) -> None:
        self._history, self._pairs, self._time = history, pairs, history.elapsed()
        T_body_camera = history.T_body_camera
        self.poses = T_body_camera @ history.camera_poses() @ se3.inverse(T_body_camera)
        self._truth, self._paired = np.zeros((0, 4, 4)), np.zeros(0, int)
        if pairs is not None:
            start = T_body_camera @ pairs.estimate[0] @ se3.inverse(pairs.truth[0])
            self._truth, self._paired = start @ pairs.truth @ se3.inverse(T_body_camera), pairs.indices

    def from_above(self) -> Chart:
        x, y = self.poses[:, :2, 3].T
        truth = self._true_line(*self._truth[:, :2, 3].T)
        lines = [Line("estimate", x, y), *truth, Line("start", x[:1], y[:1], GREEN)]
        return Chart(
            "Trajectory from above", "x, ahead at the start (m)", "y, to the left (m)", lines, is_map=True
        )

    def motion(self) -> list[Chart]:
        times = self._time[self._paired]
        twists = _twists(self._truth, times)
        speed, yaw = np.linalg.norm(twists[:, 3:], axis=1), np.degrees(twists[:, 2])
        return [
            Chart("Speed", _TIME, "speed (m/s)", [self._banded("speed"), *self._true_line(times[1:], speed)]),
            Chart(
                "Yaw rate", _TIME, "rate (°/s)", [self._banded("yaw_rate"), *self._true_line(times[1:], yaw)]
            ),
        ]

    def errors(self) -> list[Chart]:
        times = self._time[self._paired]
        heights = [
            Line("estimate", self._time, self.poses[:, 2, 3]),
            *self._true_line(times, self._truth[:, 2, 3]),
        ]
        height = Chart("Height above the start", _TIME, "z (m)", heights)
        bound = Line("3σ, as reported", self._time, 3 * self._history["position_sigma"], ORANGE)
        if self._pairs is None:
            return [_from_zero("Position uncertainty", "distance (m)", bound), height]
        distance = np.linalg.norm((self.poses[self._paired] - self._truth)[:, :3, 3], axis=1)
        error = Line("against the truth", times, distance)
        distances = [replace(line, y=np.maximum(line.y, _LEAST_DISTANCE)) for line in (bound, error)]
        metres, degrees = frame_errors(self._pairs)
        return [
            Chart("Position error", _TIME, "distance (m)", distances, log=True),
            height,
            _from_zero("Translation error per frame", "error (mm)", Line("", times[1:], 1000 * metres)),
            _from_zero("Rotation error per frame", "error (°)", Line("", times[1:], degrees)),
        ]

    def tracking(self) -> list[Chart]:
        history, time = self._history, self._time
        tracks, inliers = (
            Line("tracks", time, history["tracks"], ORANGE),
            Line("inliers", time, history["inliers"]),
        )
        return [
            Chart(
                "State",
                _TIME,
                "state",
                [Line("", time, history["state"])],
                levels=[str(state) for state in STATES],
            ),
            _from_zero("Points", "count", tracks, inliers),
            _from_zero("Time per frame", "wall time (ms)", Line("", time, 1000 * history["seconds"])),
        ]

    def rig(self, camera: str) -> list[Chart]:
        """A camera's estimated errors: one chart for each unit, which is the last word of an error's name."""
        charts: dict[tuple[str, str], list[Line]] = {}
        of_pair = "The pair's estimated error" if camera else "The rig's estimated error"
        for key, (frames, values) in self._history.rig().items():
            owner, name = split_code(key)
            if owner == camera:
                *words, unit = name.split("_")
                title = "The mount's correction" if words[0] == "mount" else of_pair
                lines = charts.setdefault((title, unit), [])
                colour = PALETTE[len(lines) % len(PALETTE)]
                lines.append(Line(" ".join(words), self._time[frames], values, colour))
        return [Chart(title, _TIME, f"error ({unit})", lines) for (title, unit), lines in charts.items()]

    def sensors(self) -> list[tuple[Chart, str]]:
        """A chart for each of the sensors' errors that was estimated, with its last value."""
        found, series = [], self._history.sensors()
        for start, (title, unit, factor) in _SENSORS.items():
            parts = [each for name, each in sorted(series.items()) if name.startswith(start)]
            lines = [
                Line(axis * (len(parts) > 1), self._time[frames], factor * values, colour)
                for (frames, values), axis, colour in zip(parts, "xyz", PALETTE, strict=False)
            ]
            if lines:
                last = ", ".join(f"{line.y[-1]:.{3 if parts[1:] else 1}f}" for line in lines)
                found.append(
                    (Chart(title, _TIME, f"{start.split('_')[-1]} ({unit})", lines), f"{last} {unit}")
                )
        return found

    def _banded(self, column: str) -> Line:
        sigma = self._history[f"{column}_sigma"]
        return Line("estimate ± 3σ", self._time, self._history[column], spread=3 * sigma)

    def _true_line(self, x: Array, y: Array) -> list[Line]:
        return [] if self._pairs is None else [Line("truth", x, y, RED, dashed=True)]


def _from_zero(title: str, y_label: str, *lines: Line) -> Chart:
    return Chart(title, _TIME, y_label, lines, from_zero=True)


def _twists(poses: Array, times: Array) -> Array:
    """(n − 1, 6) per second, rotation first."""
    steps = np.array([se3.log(step) for step in np.linalg.inv(poses[:-1]) @ poses[1:]]).reshape(-1, 6)
    intervals = np.diff(times)
    return steps / np.where(intervals > 0, intervals, np.nan)[:, None]
