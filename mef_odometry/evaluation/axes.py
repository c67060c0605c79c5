"""The fixed rotation between two trajectories' axes, as between a body frame and an optical frame."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.evaluation.association import Pairs
from mef_odometry.geometry.poses import T_BODY_OPTICAL

_LEAST, _SQUARE = np.radians(20), np.radians(2)  # less may be an error of the estimate's own
_CLEARLY = 10  # times less squared error
_LEAST_TURN, _LEAST_STEP = 0.05, 0.01  # radians and metres, below which a motion may be noise
_PRIOR = 1e-3


def rotation_between_axes(pairs: Pairs) -> Rotation | None:
    """What turns the estimate's motions into the truth's. None unless their axes clearly differ."""
    span = max(1, min(10, len(pairs.stamps) // 4))
    if len(pairs.stamps) < span + 2:
        return None
    (steps, turns), (own_steps, own_turns) = _motions(pairs.truth, span), _motions(pairs.estimate, span)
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


def in_the_truths_axes(pairs: Pairs, rotation: Rotation) -> Pairs:
    T = np.eye(4)
    T[:3, :3] = rotation.as_matrix()
    return replace(pairs, estimate=T @ pairs.estimate @ T.T)


def _motions(poses: Array, span: int) -> tuple[Array, Array]:
    motions = np.linalg.inv(poses[:-span]) @ poses[span:]
    return motions[:, :3, 3], Rotation.from_matrix(motions[:, :3, :3]).as_rotvec()


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))
