"""One camera of the rig: its frames in, its term out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import DEPTHS_ROW
from mef_odometry.filter.descent import Expected, Fit
from mef_odometry.filter.kernels import EFFICIENCY, quantile
from mef_odometry.filter.propagate import Model, Prior, lengths_times
from mef_odometry.filter.state import MOTION, POSE, TIME_UNIT, State
from mef_odometry.filter.term import Term
from mef_odometry.filter.terms.map import MapPose, drift, map_term
from mef_odometry.filter.terms.standstill import Standstill
from mef_odometry.filter.terms.visual import Visual
from mef_odometry.filter.update import Posterior, conditioned
from mef_odometry.frontend import two_view
from mef_odometry.frontend.choice import frontend_for
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.projector import ProjectorCheck
from mef_odometry.frontend.sparse import Followed, SparseFrontend
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.frozen import FrozenCheck
from mef_odometry.odometry.matching import Matcher
from mef_odometry.settings.odometry import Settings

MAX_BRIDGE = 0.55
"""Seconds for which a reference frame is kept without a fit. A later correction would show as a jump."""

_STILL = 2e-3  # normalised image motion: about a pixel
_MAP_SCALE = 0.05  # the map is in metres, so the scale must be known to this share
_CROWD = 30  # points: fewer may all lie on one thing that moves
_FIRST_POINTS = 10  # twice what two views need
_LEAST_NOISE = 2e-5  # normalised: a hundredth of a pixel
_NEAREST = 0.3  # metres: nothing in a vehicle's view is nearer


@dataclass(frozen=True)
class CameraSetup:
    """A rectified camera, as the estimator takes it."""

    pinhole: Pinhole | None
    """None for correspondences."""
    settings: Settings
    mask: Array | None = None
    T_body_camera: Array | None = None
    """None for the first camera, which is the body."""


class Camera:
    """For each frame: `load`, `measure`, `terms`, and after the update `advance` and `refresh`."""

    def __init__(self, name: str, setup: CameraSetup, state: State) -> None:
        self.name, self.pinhole, self.settings = name, setup.pinhole, setup.settings
        self._mask = Mask(setup.mask)
        self.frontend = frontend_for(setup.pinhole, setup.settings, self._mask)
        self.tracker = self.frontend if isinstance(self.frontend, SparseFrontend) else None
        self.matcher, self.frozen, self.projector = Matcher(self.frontend), FrozenCheck(), ProjectorCheck()
        focal_length = setup.pinhole.fx if setup.pinhole and setup.settings.estimate_rig else None
        self.visual = Visual(
            f"camera {name}", state, setup.T_body_camera, focal_length, self.settings.has_map
        )
        self.calibration_error = 0.0
        """A standard deviation, as a share of the twist, for a calibration that looks wrong."""
        self.given_mount = setup.T_body_camera
        self.has_frame = self.is_blank = self.is_used = False
        self.was_misled = False
        """Its last frame shows that those before it misled: by a projector's dots, or by repeats."""
        self.is_new = True
        """It has had no frame before its last."""
        self._frames, self._standstill = 0, Standstill()
        self.is_stalled = False
        """The picture has stopped dead, which the camera cannot have done."""
        self.fit: Fit | None = None
        """Of its last frame, whether or not the filter has used it."""
        self.followed: Followed | None = None
        """Its last frame's points, while they have no depths."""
        self.motion = np.eye(4)
        """Between its last two reference frames, as the filter has it."""
        self._by_map: MapPose | None = None
        self.restart(state)

    def restart(self, state: State) -> None:
        """Drop the reference frame."""
        self.frontend.forget()
        self.matcher.restart()
        self.visual.restart(state)
        self.has_reference = self.is_used = False
        self.fit = self.followed = self._by_map = None
        self._held_for = 0.0

    @property
    def used_fit(self) -> Fit | None:
        """Of its last frame, if the filter has used it."""
        return self.fit if self.is_used else None

    @property
    def has_depths(self) -> bool:
        """Whether it holds landmarks that fix the images' unit."""
        return self.has_reference and not (self.tracker and self.tracker.lacks_depths)

    @property
    def may_bridge(self) -> bool:
        """Whether a later frame may still be measured from before the last stamp."""
        return self.has_reference and self.visual.since_reference > 0

    @property
    def is_crowded(self) -> bool:
        """Whether nearly all its points lie where things have moved on their own."""
        fit = self.fit or self.matcher.refused
        return fit is not None and fit.is_suspect

    def sees(self, used: set[str]) -> bool:
        """Whether it shows the motion in an update that has used the terms of these names."""
        return self.has_frame and (self.visual.name in used or self.followed is not None)

    @property
    def is_holding(self) -> bool:
        """Whether it has kept its reference frame to wait for parallax."""
        return self.followed is not None and not self.is_used and self.visual.since_reference > 0

    @property
    def is_still(self) -> bool:
        """Whether it holds a reference frame from which its picture has not moved."""
        points = self.followed
        if points is None or not self.is_holding:
            return False
        return quantile(np.hypot(*(points.now - points.reference)), 0.5) < _STILL / 2

    @property
    def shows_motion(self) -> bool:
        """Whether its picture has moved by more than the noise."""
        if self.fit is not None:
            return self.fit.flow**2 > self.fit.noise
        return self.followed is not None and not self.is_still

    @property
    def measures_depth(self) -> bool:
        """Whether its last fit was metric by itself."""
        if self.fit is None or not self.is_used or self.settings.input == "mono":
            return False
        observed = self.fit.matches.observed
        if observed is None or not self.settings.has_map:
            return True
        return int(np.count_nonzero(observed.has_depth & self.fit.inlier)) >= min(6, self.fit.inliers / 4)

    def place(self, state: State, T_body_camera: Array) -> None:
        """Its mount has moved since the last stamp, as on a joint."""
        assert self.given_mount is not None
        self.visual.move(state, T_body_camera @ se3.inverse(self.given_mount))
        self.given_mount = T_body_camera

    def load(self, frame: Frame | None) -> None:
        """Screen a frame, and make it the current one. None if this stamp is another camera's."""
        self.has_frame = frame is not None
        if frame is None:
            return
        moving, had_dots = self.fit is not None and not self.frontend.resting, self.projector.is_on
        frame = self.projector.screened(self.frozen.screened(frame, moving))
        self._frames += 1
        self.is_new = self._frames == 1
        self._mask.load(frame.mask)
        self.frontend.load(frame)
        self.is_blank = frame.size is None and frame.points is None
        self.was_misled = (self.projector.is_on and not had_dots) or self.frozen.was_fooled
        self.fit = self.followed = self.matcher.refused = self.matcher.rival = None

    def follow(self, guide: State, duration: float, knows_speed: bool) -> Followed | None:
        """In place of `measure`, while its landmarks have no depths."""
        assert self.tracker is not None
        twist = se3.adjoint(se3.inverse(self.visual.T_body_camera(guide))) @ se3.log(guide[MOTION])
        elapsed = self.visual.since_reference + duration - self._held_for
        self.followed = self.tracker.follow(se3.exp(twist * lengths_times(float(knows_speed)) * elapsed))
        return self.followed

    def start(self, model: Model, expected: Expected, motion: Array) -> None:
        """Fit the followed points from a first motion, whose translation keeps its length."""
        assert self.tracker is not None and self.followed is not None
        inverse_depths = two_view.triangulated(motion, self.followed.reference, self.followed.now)
        self.tracker.expect_depths(
            max(quantile(inverse_depths, 0.5), quantile(np.abs(inverse_depths), 0.9) / 10)
        )
        translation, covariance = motion[:3, 3] @ motion[:3, :3], expected.covariance.copy()
        covariance[3:6], covariance[:, 3:6] = 0, 0
        covariance[3:6, 3:6] = (
            translation @ translation * np.eye(3) - np.outer(translation, translation)
        ) / 100
        fit = self.matcher.fit(model, replace(expected, motion=motion, covariance=covariance), motion)
        followed = self.followed.now.shape[1]
        self.fit = fit if fit is not None and fit.inliers > max(followed / 2, _FIRST_POINTS) else None

    def measure(self, model: Model, prior: Prior, guide: State, is_aided: bool, unseen: float) -> None:
        """Find the motion from where the other sensors put it, and failing that without them."""

        def priors() -> Iterator[Expected]:
            yield self.visual.expected(guide, prior.duration)
            if is_aided:
                yield self.visual.expected(conditioned(prior, []), prior.duration)

        seconds = max(unseen, self.visual.since_reference * TIME_UNIT) + prior.seconds
        self.fit = self.matcher.measure(model, priors(), seconds)
        refused = self.matcher.refused
        if refused is not None:
            self.is_stalled = refused.flow < _STILL and not refused.is_suspect
        elif self.fit is not None:
            self.is_stalled &= self.fit.flow < _STILL
            self.fit = None if self.is_stalled else self.fit

    def terms(self, model: Model, prior: Prior, has_gyroscope: bool) -> list[Term]:
        """Its own, the standstill's, and the map's from the frame before."""
        terms = []
        if self._by_map is not None:
            state, found, self._by_map = prior.state, self._by_map, None
            mount = se3.rescaled(self.visual.T_body_camera(state), 1 / state.scale)
            terms.append(map_term(f"map {self.name}", state, mount, found, self._drift))
        if not self.has_frame:
            return terms
        if (fit := self.fit) is not None:
            self._rows, self._offset = self.visual.linearised(prior, fit.at_motion, fit.at_shared)
            variance = (
                fit.noise * self.frontend.correlation(fit) * (EFFICIENCY if model.kernel == "robust" else 1)
            )
            # What fills a view and comes along looks still.
            reliability = 2 * self.matcher.quality(fit) * min(fit.inliers / _CROWD, 1)
            if fit.is_suspect:
                reliability *= 0.1
            elif fit.flow < _STILL:
                reliability *= 0.7
            if self.visual.is_mount_unconfirmed(prior.state):  # the first camera has none that could be wrong
                reliability *= 0.75
            terms.append(self.visual.term(fit, self._rows, self._offset, variance, reliability, model))
        elif self.followed is not None:
            terms += self._rotation_alone(prior, self.followed, has_gyroscope)
        return terms

    def standstill(self, prior: Prior) -> Term | None:
        if not self.has_frame:
            return None
        if self.fit is None or self.fit.flow > _STILL:
            self._standstill.restart()
            return None
        return self._standstill.term(prior, self.fit, self.fit.noise * self.frontend.correlation(self.fit))

    def advance(
        self, prior: Prior, posterior: Posterior, step: tuple[Array, Array], is_used: bool
    ) -> dict[str, Array]:
        """After the update. `step` is the body's motion with its derivative. Returns the new errors."""
        if self.has_frame:
            self.is_used, self._landmarks = is_used and self.fit is not None, None
        if not (self.has_frame and self.is_used and self.fit is not None):
            return self.visual.carry(posterior.state, *step, prior.duration)
        self.matcher.accept(self.fit)
        from_fit = self._rows @ posterior.change + self._offset
        self.motion = self.fit.at_motion @ se3.exp(from_fit[:6])
        self._landmarks, errors = self.visual.advance(posterior.state, self.fit, self._rows, from_fit)
        return errors

    def refresh(self, state: State, twist: Array, agrees: bool | None) -> None:
        """Take the frame as the reference, unless the old one is worth more. `twist` is the body's.

        `agrees` is the gate's verdict on its fit, or None if no camera in use can judge it.
        """
        if not self.has_frame:
            return
        tracker, rate = self.tracker, se3.adjoint(se3.inverse(self.visual.T_body_camera(state))) @ twist
        if self.is_used:
            self.has_reference = self.frontend.advance(self.fit, self._landmarks, self.visual.shared_at, rate)
            self._held_for = 0.0
            return
        if tracker is not None and self.followed is not None and tracker.hold():
            self._held_for = self.visual.since_reference
            return
        if tracker is not None and self.fit is not None and agrees is not None:
            tracker.learn_from_others(self.fit, agrees)
        if tracker is not None and tracker.memory is not None:
            tracker.memory.lose()
        if (self.visual.since_reference - self._held_for) * TIME_UNIT > MAX_BRIDGE:
            self.frontend.forget()
            self.has_reference = False
        if self.is_stalled and self.has_reference:
            return
        shared = self.visual.shared(state)
        shared[DEPTHS_ROW:] = 0
        if self.frontend.advance(None, None, shared, rate):
            self.has_reference, self.visual.shared_at, self._held_for = True, shared, 0.0
            self.visual.restart(state)
        elif not self.has_reference:
            self.visual.restart(state)

    def look_at_map(self, state: State) -> None:
        """After `refresh`, if the scale is known. What it finds enters the next update."""
        tracker, fit = self.tracker, self.fit
        if not (self.has_frame and self.is_used and fit and tracker and tracker.memory and tracker.tracks):
            return
        if (
            tracker.view is not None
            and state.scale_error < _MAP_SCALE
            and tracker.memory.is_due(tracker.resting)
        ):
            self._drift = drift(state, fit.mean_inverse_depth * state.scale)
            self._by_map = tracker.memory.update(
                tracker.tracks, tracker.view, self.pose(state), self._drift, tracker.shutter, fit.noise
            )

    def pose(self, state: State) -> Array:
        """Of its reference frame, in metres."""
        in_body = se3.inverse(state[self.visual.travel]) @ self.visual.T_body_camera(state)
        return state[POSE] @ se3.rescaled(in_body, 1 / state.scale)

    def _rotation_alone(self, prior: Prior, points: Followed, has_gyroscope: bool) -> list[Term]:
        """Without depths, any of the flow may be a translation's, unless the prior has none."""
        state, (twist, motion_jacobian) = prior.state, prior.twist
        if has_gyroscope and quantile(np.hypot(*(points.now - points.reference)), 0.5) > _STILL:
            return []
        seconds = (self.visual.since_reference + prior.duration - self._held_for) * TIME_UNIT
        motion, misfits = two_view.pure_rotation(points.before, points.now)
        rotation, misfit = se3.log(motion)[:3], quantile(misfits, 0.5)
        speed = math.hypot(*twist[3:]) + math.sqrt(state.covariance[3:6, 3:6].trace()) / TIME_UNIT
        flow, noise = 2 * math.hypot(*rotation), 2 * misfit / math.sqrt(len(misfits)) + _LEAST_NOISE
        if misfit > _STILL / 2:  # that is parallax, not noise
            flow = 2 * quantile(np.hypot(*(points.now - points.before)), 0.5)
        error = min(flow, speed * seconds / (_NEAREST * state.scale)) + noise
        rate = self.visual.T_body_camera(state)[:3, :3] @ rotation / seconds
        jacobian = state.jacobian(3, {MOTION: motion_jacobian[:3]})
        reliability = min(points.now.shape[1] / _CROWD, 1) / 2
        return [Term.of(self.visual.name, jacobian, twist[:3] - rate, error / seconds, reliability)]
