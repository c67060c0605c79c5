"""The error figures of an estimated trajectory. docs/cli.md defines each."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.association import Pairs, associate
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.stamps import nearest

SETTLING_FRAMES = 10
"""Left out of the per-frame and drift figures, as in the paper's Table 1."""

MEANINGS = {
    "frame_m": ("mean translation error per frame", "m"),
    "frame_deg": ("mean rotation error per frame", "°"),
    "drift_percent": ("mean translation drift over 20 m", "%"),
    "drift_deg_100m": ("mean rotation drift over 20 m", "°/100 m"),
    "kitti_percent": ("KITTI's translation drift, over 100 to 800 m", "%"),
    "kitti_deg_100m": ("KITTI's rotation drift, over 100 to 800 m", "°/100 m"),
    "rpe_m_s": ("RMS translation error over 1 s", "m/s"),
    "rpe_deg_s": ("RMS rotation error over 1 s", "°/s"),
    "ate_m": ("RMS position error after a rigid alignment", "m"),
}
"""What each figure is, and its unit. Its key is its one name, wherever it is shown."""

_DRIFT_SPAN = 20.0
_KITTI_SPANS = np.arange(100.0, 801.0, 100.0)
_KITTI_STEP = 10
_RPE_SPAN, _RPE_TOLERANCE = 1.0, 0.1  # seconds


def evaluate(truth: Trajectory, estimate: Trajectory) -> dict[str, float | None]:
    """Every figure by its name. One that the trajectories are too short for is None."""
    return figures(associate(truth, estimate))


def figures(pairs: Pairs) -> dict[str, float | None]:
    """`evaluate`, for poses that are paired already."""
    steps = np.linalg.norm(np.diff(pairs.truth[:, :3, 3], axis=0), axis=1)
    travelled = np.concatenate([[0.0], np.cumsum(steps)])
    frame_m, frame_deg = frame_errors(pairs)
    drift_m, drift_deg = _drift(pairs, travelled)
    kitti_m, kitti_deg = _kitti_drift(pairs, travelled)
    rpe_m, rpe_deg = _errors_per_second(pairs)
    return {
        "frame_m": _mean(frame_m[SETTLING_FRAMES:]),
        "frame_deg": _mean(frame_deg[SETTLING_FRAMES:]),
        "drift_percent": _mean(100 * drift_m),
        "drift_deg_100m": _mean(100 * drift_deg),
        "kitti_percent": _mean(100 * kitti_m),
        "kitti_deg_100m": _mean(100 * kitti_deg),
        "rpe_m_s": _rms(rpe_m),
        "rpe_deg_s": _rms(rpe_deg),
        "ate_m": _rms(_aligned_errors(pairs)),
    }


def frame_errors(pairs: Pairs) -> tuple[Array, Array]:
    """The error of each step from pair i to i + 1: (n − 1,) metres, and degrees."""
    first = np.arange(len(pairs.stamps) - 1)
    return _errors(pairs, first, first + 1)


def _errors(pairs: Pairs, first: Array, last: Array) -> tuple[Array, Array]:
    """Length and angle of (G_i⁻¹ G_j)⁻¹ (T_i⁻¹ T_j)."""
    G, T = pairs.truth, pairs.estimate
    error = np.linalg.inv(G[last]) @ G[first] @ np.linalg.inv(T[first]) @ T[last]
    R = error[:, :3, :3]
    sine = np.linalg.norm(R - R.transpose(0, 2, 1), axis=(1, 2)) / np.sqrt(8)
    cosine = (np.trace(R, axis1=1, axis2=2) - 1) / 2
    return np.linalg.norm(error[:, :3, 3], axis=1), np.degrees(np.arctan2(sine, cosine))


def _drift(pairs: Pairs, travelled: Array) -> tuple[Array, Array]:
    first = np.arange(SETTLING_FRAMES, len(travelled))
    last = np.searchsorted(travelled, travelled[first] + _DRIFT_SPAN)
    first, last = first[last < len(travelled)], last[last < len(travelled)]
    metres, degrees = _errors(pairs, first, last)
    distance = travelled[last] - travelled[first]
    return metres / distance, degrees / distance


def _kitti_drift(pairs: Pairs, travelled: Array) -> tuple[Array, Array]:
    """As in KITTI's development kit, which divides by the nominal span."""
    first, span = np.meshgrid(np.arange(0, len(travelled), _KITTI_STEP), _KITTI_SPANS)
    last = np.searchsorted(travelled, travelled[first] + span, side="right")
    fits = last < len(travelled)
    metres, degrees = _errors(pairs, first[fits], last[fits])
    return metres / span[fits], degrees / span[fits]


def _errors_per_second(pairs: Pairs) -> tuple[Array, Array]:
    stamps = pairs.stamps
    wanted = stamps + _RPE_SPAN
    last = nearest(stamps, wanted)
    half_step = np.median(np.diff(stamps)) / 2 if len(stamps) > 1 else 0.0
    fits = (np.abs(stamps[last] - wanted) <= _RPE_TOLERANCE) & (wanted <= stamps[-1] + half_step)
    return _errors(pairs, np.flatnonzero(fits), last[fits])


def _aligned_errors(pairs: Pairs) -> Array:
    """The distances left after the best rotation and translation (Kabsch)."""
    if len(pairs.stamps) < 3:
        return np.zeros(0)
    true, estimated = (T[:, :3, 3] - T[:, :3, 3].mean(axis=0) for T in (pairs.truth, pairs.estimate))
    U, _, Vt = np.linalg.svd(true.T @ estimated)
    R = U @ np.diag([1, 1, np.sign(np.linalg.det(U @ Vt))]) @ Vt
    return np.linalg.norm(true - estimated @ R.T, axis=1)


def _mean(values: Array) -> float | None:
    return float(values.mean()) if len(values) else None


def _rms(values: Array) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None
