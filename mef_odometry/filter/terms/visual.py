"""One camera's term: its motion since its own reference frame, as the landmarks show it."""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import linalg
from mef_odometry.filter.correspondences import (
    DEPTHS_ROW,
    OFFSET_ROW,
    READOUT_ROW,
    RIG_ROWS,
    SCALE_ROW,
    Landmarks,
)
from mef_odometry.filter.descent import Expected, Fit
from mef_odometry.filter.landmarks import LandmarkResiduals, common_depth_error, principal_components
from mef_odometry.filter.propagate import Model, Prior, motion_over
from mef_odometry.filter.state import MOTION, SCALE, State
from mef_odometry.filter.term import Term
from mef_odometry.geometry import se3

PAST_MOTIONS = 12
"""The errors of all past motions are kept as so many principal components: two poses' worth."""

_MOUNT_ERROR = np.array([math.radians(2)] * 3 + [0.02] * 3)  # radians and metres, with a ruler
_DISPARITY_OFFSET = 0.3  # pixels that a calibration leaves
_BEND = 8e-4  # radians by which a pair bends when it is handled
_READOUT = 0.15  # time units: rolling shutters take up to 30 ms
_AT_REST = 1e-3  # normalised flow of under a pixel: only a motion shows the rig
_RIG_WALK = np.array([1e-4, 3e-4])  # of the offset in radians and of the readout time, per √s


class Visual:
    """`mount` is the camera in the body, or None for the body itself.

    `focal_length` is in pixels, or None if the rig's errors are not estimated.
    """

    def __init__(
        self, name: str, state: State, mount: Array | None, focal_length: float | None, remembers: bool
    ) -> None:
        self.name = name
        self.travel = f"{name}/travel"
        """The block of the body's motion from the camera's reference frame to the last stamp."""
        self.rig, self.past, self.mount = f"{name}/rig", f"{name}/past", f"{name}/mount"
        self.depths = f"{name}/depths"
        """The block of the share by which all its landmarks' inverse depths are off."""
        self._remembers, self._has_mount = remembers, mount is not None
        rig_errors = [max(_DISPARITY_OFFSET / focal_length, _BEND), _READOUT] if focal_length else [0.0, 0.0]
        state.start(self.rig, np.zeros(2), rig_errors, _RIG_WALK)
        self.offset_error = rig_errors[0]
        """The disparity offset's standard deviation at the start, in radians."""
        if mount is not None:
            state.start(self.mount, mount, _MOUNT_ERROR)
        self.restart(state)
        blocks = [state.blocks[block] for block in (SCALE, self.rig, self.depths, self.past)]
        self._shared: Array = np.r_[tuple(blocks)]
        self.shared_at = state.mean[self._shared]
        """The values of the shared states that the landmarks' means stand for."""

    def restart(self, state: State) -> None:
        """The last stamp is the reference frame's, and the landmarks owe nothing to past motions."""
        size = PAST_MOTIONS if self._remembers else 0
        state.start(self.travel, np.eye(4), np.zeros(6))
        state.start(self.depths, np.zeros(1), [0.0])
        state.start(self.past, np.zeros(size), np.ones(size))
        self.since_reference = 0.0
        """Time units up to the last stamp."""

    def move(self, state: State, change: Array) -> None:
        """The mount has moved by this, in the body and in metres. To the camera, the body has moved."""
        state.poses[self.mount] = change @ state[self.mount]
        state.poses[self.travel] = se3.rescaled(change, state.scale) @ state[self.travel]

    def is_mount_unconfirmed(self, state: State) -> bool:
        """Whether no motion has yet halved the prior of any of its angles."""
        return self._has_mount and bool(state.deviations(self.mount)[:3].min() > _MOUNT_ERROR[0] / 2)

    def shared(self, state: State) -> Array:
        return state.mean[self._shared]

    def T_body_camera(self, state: State) -> Array:
        """In the images' unit."""
        return se3.rescaled(state[self.mount], state.scale) if self._has_mount else eye(4)

    def expected(self, state: State, duration: float) -> Expected:
        """After a further interval."""
        motion, rows = self._motion(state, state[self.travel], state[MOTION], duration)
        covariance = rows @ state.covariance @ rows.T
        total = self.since_reference + duration
        return Expected(motion, self.shared(state), covariance, total, self.shared_at)

    def linearised(self, prior: Prior, motion: Array, shared: Array) -> tuple[Array, Array]:
        """An error x of the prior is the step `rows` x + `offset` from this motion and shared states."""
        state, travel = prior.state, prior.state[self.travel]
        if self._has_mount:
            mount = se3.rescaled(state[self.mount], shared[SCALE_ROW])
            motion = mount @ motion @ se3.inverse(mount)
        change = np.zeros(len(state))
        if self.since_reference:  # the earlier intervals take their share of the innovation
            predicted = travel @ se3.exp(prior.seconds * prior.twist[0])
            share = self.since_reference / (self.since_reference + prior.duration)
            change[state.blocks[self.travel]] = step = share * se3.log(se3.inverse(predicted) @ motion)
            travel = travel @ se3.exp(step)
        E = se3.exp(se3.log(se3.inverse(travel) @ motion) / prior.duration)
        change[:6] = se3.log(se3.inverse(state[MOTION]) @ E)
        change[self._shared] = shared - state.mean[self._shared]
        rows = self._motion(state, travel, E, prior.duration)[1]
        return rows, -rows @ change

    def term(
        self, fit: Fit, rows: Array, offset: Array, variance: float, reliability: float, model: Model
    ) -> Term:
        """The fit's energy, as `linearised` places it. `variance` is that of a position of weight 1."""
        weighed = variance if model.holds_gain else max(variance, 1 / model.pixel_weight)
        # The Hessian's root is triangular, so only its first six rows involve the motion.
        size = np.sqrt(fit.hessian.diagonal()) + 1e-150
        root = linalg.cholesky(fit.hessian / size / size[:, None] + 1e-12 * eye(len(size)))
        jacobian = root.T * (size / math.sqrt(weighed))
        residual = linalg.solve(root, fit.gradient / size) / math.sqrt(weighed) + jacobian @ offset
        holds = (self.rig,) if fit.flow < _AT_REST else ()
        return Term(self.name, jacobian @ rows, residual, reliability, variance / weighed, holds, tested=6)

    def carry(self, state: State, motion: Array, motion_jacobian: Array, duration: float) -> dict[str, Array]:
        """Keep the reference frame through an interval with this motion. Returns the new errors."""
        state.poses[self.travel] = state[self.travel] @ motion
        self.since_reference += duration
        back = se3.adjoint(se3.inverse(motion))
        return {self.travel: state.jacobian(6, {self.travel: back, MOTION: motion_jacobian})}

    def advance(
        self, state: State, fit: Fit, rows: Array, step: Array
    ) -> tuple[Landmarks | None, dict[str, Array]]:
        """Make the fit's frame the reference, after the update has taken `step` from its linearisation.

        Returns the landmarks in that frame, and the new errors.
        """
        errors = {self.travel: np.zeros((6, len(state)))}
        state.poses[self.travel], self.since_reference = eye(4), 0.0
        state[self.past][:] = state[self.depths][:] = 0
        self.shared_at = self.shared(state)
        if not isinstance(fit.residuals, LandmarkResiduals):
            return None, errors
        landmarks = fit.residuals.corrected(step)
        if not self._remembers:
            return replace(landmarks, by_state=landmarks.by_state[6:]), errors
        linearised_at = fit.residuals.projection.seen[2]
        errors[self.depths] = common_depth_error(landmarks, linearised_at, fit.inlier)[None] @ rows
        by_state = np.zeros_like(landmarks.by_state[6:])
        by_state[DEPTHS_ROW, 2], by_state[READOUT_ROW] = 1, landmarks.by_state[6 + READOUT_ROW]
        landmarks.by_state[6 + READOUT_ROW] = 0
        to_components, by_state[RIG_ROWS:] = principal_components(
            landmarks, rows @ state.covariance @ rows.T, PAST_MOTIONS
        )
        errors[self.past] = to_components @ rows
        return replace(landmarks, by_state=by_state), errors

    def set_unit(self, state: State, landmarks: Landmarks) -> None:
        """Let a pair's first landmarks define the images' unit.

        To them a disparity offset then looks like an error of the scale, which it nearly is.
        """
        by_scale, by_offset = (float(landmarks.by_state[row, 2].mean()) for row in (SCALE_ROW, OFFSET_ROW))
        offset_error = float(state.deviations(self.rig)[0])
        per_offset = by_offset / max(-by_scale, abs(by_offset) * offset_error, 1e-12)
        state.transition({SCALE: state.jacobian(1, {self.rig: np.array([per_offset, 0])})})

    def _motion(self, state: State, travel: Array, E: Array, duration: float) -> tuple[Array, Array]:
        """The camera's, and the derivative of it and of the shared states by the whole state."""
        last, motion_jacobian = motion_over(E, duration)
        motion, rows = travel @ last, np.zeros((6 + len(self._shared), len(state)))
        rows[:6, :6] = motion_jacobian
        rows[6 + np.arange(len(self._shared)), self._shared] = 1
        if self.since_reference:
            rows[:6, state.blocks[self.travel]] = se3.adjoint(se3.inverse(last))
        if self._has_mount:
            mount = self.T_body_camera(state)
            motion = se3.inverse(mount) @ motion @ mount
            rows[:6] = se3.adjoint(se3.inverse(mount)) @ rows[:6]
            by_mount = eye(6) - se3.adjoint(se3.inverse(motion))
            lever = state[self.mount][:3, :3].T @ state[self.mount][:3, 3:]  # it is given in metres
            rows[:6, state.blocks[SCALE]] = by_mount[:, 3:] @ lever
            by_mount[:, 3:] *= state.scale
            rows[:6, state.blocks[self.mount]] = by_mount
        return motion, rows
