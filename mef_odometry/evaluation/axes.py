"""The fixed rotation between two trajectories' axes, as between a body frame and an optical frame."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.evaluation.association import Pairs
from mef_odometry.evaluation.jumps import Jump, find_jumps
from mef_odometry.evaluation.metrics import frame_errors
from mef_odometry.geometry.poses import T_BODY_OPTICAL

_LEAST, _SQUARE = np.radians(20), np.radians(2)  # less may be an error of the estimate's own
_CLEARLY = 10  # times less squared error
_LEAST_TURN, _LEAST_STEP = 0.05, 0.01  # radians and metres, below which a motion may be noise
_PRIOR = 1e-3


def made_comparable(pairs: Pairs) -> tuple[Pairs, list[str]]:
    """With the estimate in the truth's axes, and a warning for that and for each trajectory that jumps."""
    jumps, warnings = find_jumps(pairs), []
    if (rotation := _rotation_between_axes(pairs, jumps)) is not None:
        T = np.eye(4)
        T[:3, :3] = rotation.as_matrix()
        pairs = replace(pairs, estimate=T @ pairs.estimate @ T.T)
        warnings.append(
            f"The estimate's axes are turned by {np.degrees(rotation.magnitude()):.0f}° against the truth's, "
            "as a base frame's are against an optical frame's. This fixed rotation was removed. An offset "
            "between the two frames was not."
        )
    for whose in ("truth", "estimate"):
        if own := [jump for jump in jumps if jump.whose == whose]:
            step, more = own[0].step, f", the first of {len(own)} jumps" if own[1:] else ""
            metres, degrees = (errors[step] for errors in frame_errors(pairs))
            warnings.append(
                f"The {whose} jumps by {degrees:.0f}° and {metres:.2f} m at {pairs.stamps[step + 1]:.3f} s"
                f"{more}. The figures count that as an error. To leave it out, cut the {whose} there."
            )
    return pairs, warnings


def _rotation_between_axes(pairs: Pairs, jumps: list[Jump]) -> Rotation | None:
    """What turns the estimate's motions into the truth's. None unless their axes clearly differ."""
    span = max(1, min(10, len(pairs.stamps) // 4))
    usable = _between_jumps(len(pairs.stamps), span, jumps)
    if np.count_nonzero(usable) < 2:
        return None
    steps, turns = (part[usable] for part in _motions(pairs.truth, span))
    own_steps, own_turns = (part[usable] for part in _motions(pairs.estimate, span))
    step, turn = max(_rms(steps), _LEAST_STEP), max(_rms(turns), _LEAST_TURN)
    true, own = np.vstack([steps / step, turns / turn]), np.vstack([own_steps / step, own_turns / turn])
    products = true.T @ own / len(steps)

    # A straight drive leaves the roll open. An exchange of axes settles it, and REP 103's before others.
    usual = T_BODY_OPTICAL[:3, :3]
    square = max(
        Rotation.create_group("O").as_matrix(),
        key=lambda R: (R * products).sum() + 10 * _PRIOR * (np.allclose(R, usual) or np.allclose(R, usual.T)),
    )
    U, _, Vt = np.linalg.svd(products + _PRIOR * square)
    found = Rotation.from_matrix(U @ np.diag([1, 1, np.sign(np.linalg.det(U @ Vt))]) @ Vt)
    if (found.inv() * Rotation.from_matrix(square)).magnitude() < _SQUARE:
        found = Rotation.from_matrix(square)
    is_clear = _CLEARLY * _rms(true - found.apply(own)) ** 2 < _rms(true - own) ** 2
    return found if is_clear and found.magnitude() > _LEAST else None


def _between_jumps(count: int, span: int, jumps: list[Jump]) -> Array:
    """Which motions over `span` steps hold no jump. A jump may change the axes, so one stretch is best."""
    stretch = np.searchsorted([jump.step for jump in jumps], np.arange(count))
    is_smooth = stretch[:-span] == stretch[span:]
    in_longest = is_smooth & (stretch[span:] == np.bincount(stretch).argmax())
    return in_longest if 3 * np.count_nonzero(in_longest) >= np.count_nonzero(is_smooth) else is_smooth


def _motions(poses: Array, span: int) -> tuple[Array, Array]:
    motions = np.linalg.inv(poses[:-span]) @ poses[span:]
    return motions[:, :3, 3], Rotation.from_matrix(motions[:, :3, :3]).as_rotvec()


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))
