"""The ground's term: the camera's known height against the one that the images show."""

from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import linalg
from mef_odometry.filter.state import State
from mef_odometry.filter.term import Term
from mef_odometry.filter.terms.wheels import VEHICLE_MOUNT, Vehicle

GROUND = "ground"
HEIGHT = "height"
"""The block of the camera's height, in the images' unit."""

_HEIGHT_ERROR = 0.01  # with a ruler, and as the load changes


class GroundPlane(NamedTuple):
    """The plane under the camera, as two images show it."""

    height: float
    """In the images' unit."""
    up: Array
    across: Array
    """The level direction across the way. The normal is only measured along it."""
    covariance: Array
    """2×2: of the inverse height as a share, and of the normal's tilt toward `across`."""


def start_ground(state: State, height: float) -> None:
    """From the given height, in metres."""
    state.start_length(HEIGHT, np.array([height]), [_HEIGHT_ERROR * height])


def ground_term(state: State, vehicle: Vehicle, plane: GroundPlane) -> Term:
    R = vehicle.mount(state)[:3, :3]
    x, y, _ = plane.across @ R
    residual = np.array([1 - state[HEIGHT][0] / plane.height, (R[:, 2] - plane.up) @ plane.across])
    by_mount = np.array([[0, 0, 0, 0, 0, 0], [-y, x, 0, 0, 0, 0]])
    jacobian = state.jacobian(2, {HEIGHT: np.array([[-1 / plane.height], [0]]), VEHICLE_MOUNT: by_mount})
    whiten = linalg.inv(linalg.cholesky(plane.covariance))
    return Term(GROUND, whiten @ jacobian, whiten @ residual, 0.2)
