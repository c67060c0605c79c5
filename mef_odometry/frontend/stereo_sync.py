"""Whether the two pictures of a pair were taken at the same time."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import linalg
from mef_odometry.filter.kernels import quantile
from mef_odometry.frontend.stereo_search import RowSearch
from mef_odometry.frontend.view import View

OUT_OF_STEP = (
    "The two cameras are not in step: the {} picture is older than the other, though both have one stamp. "
    "It is left out. Trigger the cameras together, and check that the driver pairs the right frames. "
    "If they share a trigger, calibrate the pair again: in a steady turn, the two faults look alike."
)

_GRID = np.mgrid[0.15:0.86:6j, 0.25:0.76:10j].reshape(2, -1)[::-1]
_MIN_ROW_ERROR = 0.05  # pixels, of the median match
_EVERY = 6  # pairs
_CLEARLY = 0.06  # of correlation: more than a shift by part of a pixel makes
_MIN_LAG = 0.006  # seconds
_EXPLAINED = 0.5  # of the row errors' variance
_RIDGE = np.diag([1e-6, 1e-6, 0.02, 1e-9])  # per match: the two lenses' scales differ by little


class SyncCheck:
    """A small lag leaves the points' vertical motion in the rows' errors. With a large one, a picture matches
    the other camera's last picture better than its current one."""

    def __init__(self, search: RowSearch) -> None:
        self._search = search
        self._before: tuple[Array, Array | None] | None = None
        self._late_by_rows: str | None = None
        self._late_by_pictures: str | None = None
        self._last_lag, self._turn = 0.0, -1

    @property
    def late(self) -> str | None:
        """`left` or `right`, if that camera is."""
        return self._late_by_rows or self._late_by_pictures

    @property
    def wants_rows(self) -> bool:
        """Whether `compare_rows` is due."""
        return self._turn < 4 or self._turn % _EVERY == 0 or bool(self._last_lag)

    def compare_pictures(self, left: View, right: View, suspicious: bool) -> None:
        """For each pair. It only looks if the stereo matching is `suspicious`."""
        self._turn += 1
        before, suspicious = self._before, suspicious or self._late_by_pictures is not None
        self._before = left.half, right.half if suspicious else None
        if not suspicious or before is None:
            return
        pixels = (_GRID * np.array(left.half.shape)[::-1, None]).astype(np.intp)
        votes = {"right": self._votes(right.half, left.half, before[0], pixels, mirrored=True)}
        if before[1] is not None:
            votes["left"] = self._votes(left.half, right.half, before[1], pixels, mirrored=False)
        name = max(votes, key=lambda side: votes[side][1] - votes[side][0])
        now, earlier = votes[name]
        if earlier > 3 * now + 15 or now > earlier + 2:
            self._late_by_pictures = name if earlier > now else None

    def compare_rows(self, errors: Array, seen: Array, rate: Array, focal_length: float) -> None:
        """From the matches' row errors in pixels, their (3, n) landmarks, and the twist per second."""
        if len(errors) < 20:
            return
        if quantile(np.abs(errors), 0.5) < _MIN_ROW_ERROR and self._late_by_rows is None:
            self._last_lag = 0.0
            return
        (u, v, r), (a, b, c, _, y, z) = seen, rate.tolist()
        down = ((1 + v * v) * a - u * v * b - u * c + r * (v * z - y)) * focal_length
        rows, errors = np.array([np.ones(len(u)), u, v, down]), np.clip(errors, -3, 3)
        normal, sums = rows @ rows.T + _RIDGE * len(u), rows @ errors
        fitted = linalg.solve(normal, sums)
        plain = errors - linalg.solve(normal[:2, :2], sums[:2]) @ rows[:2]
        rest, lag = errors - fitted @ rows, -float(fitted[3])
        if rest @ rest < (1 - _EXPLAINED) * (plain @ plain) and abs(lag) > _MIN_LAG:
            if lag * self._last_lag > 0:
                self._late_by_rows = "right" if lag > 0 else "left"
            self._last_lag = lag
        elif abs(lag) < _MIN_LAG and down.std() * 2 * _MIN_LAG > rest.std() / 2:
            self._late_by_rows, self._last_lag = None, 0.0

    def _votes(
        self, own: Array, other: Array, before: Array, pixels: Array, mirrored: bool
    ) -> tuple[int, int]:
        """How many of a picture's patches clearly match the other camera's current picture, and its last."""
        now, earlier = (1 - self._search.peaks(own, each, pixels, mirrored) for each in (other, before))
        clear = np.abs(now - earlier) > _CLEARLY * (1 + 10 * np.minimum(now, earlier))
        return int(np.count_nonzero(clear & (now < earlier))), int(np.count_nonzero(clear & (earlier < now)))
