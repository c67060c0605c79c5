"""The map's term: where landmarks that are no longer tracked put the pose."""

from typing import NamedTuple

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import linalg
from mef_odometry.filter.state import POSE, SCALE, State
from mef_odometry.filter.term import Term
from mef_odometry.geometry import se3


class MapPose(NamedTuple):
    """A camera's pose by the map."""

    pose: Array
    covariance: Array
    drift: float
    """Of the pose when those landmarks were stored."""


def drift(state: State, inverse_depth: float) -> float:
    """The pose's variance as one number: how far it moves a point in the image, squared."""
    variances = _own_error(state)[1].diagonal()
    return float(variances[:3].sum() + variances[3:].sum() * inverse_depth**2)


def map_term(name: str, state: State, T_body_camera: Array, found: MapPose, drift_now: float) -> Term:
    """The map shares the error that the pose had when it was made, so it only shows what has been added."""
    shared = min(found.drift / drift_now, 0.99)
    to_body = se3.adjoint(T_body_camera)
    rows, own = _own_error(state)
    covariance = to_body @ found.covariance @ to_body.T + shared * (1 - shared) * own
    whiten = linalg.inv(linalg.cholesky((covariance + covariance.T) / 2))
    residual = se3.log(T_body_camera @ se3.inverse(found.pose) @ state[POSE])
    return Term(name, (1 - shared) * whiten @ rows, whiten @ residual, 0.0)


def _own_error(state: State) -> tuple[Array, Array]:
    """The pose's error by the state, and its covariance, without the scale's part: the map has it too."""
    with_scale = state.covariance[state.blocks[POSE], state.blocks[SCALE]]
    by_scale = with_scale / (state.covariance_of(SCALE) + 1e-20)
    rows = state.jacobian(6, {POSE: eye(6), SCALE: -by_scale})
    return rows, state.covariance_of(POSE) - by_scale @ with_scale.T
