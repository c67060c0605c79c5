"""The whole estimator on simulated points and readings. No image is looked at: where the tracker would align
a patch, it gets the point's true position with noise."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mef_odometry import Imu, MonoCamera, MonoOdometry, StereoCamera, StereoOdometry
from mef_odometry.filter.correspondences import InverseDepths
from mef_odometry.filter.terms.ground import GroundPlane
from mef_odometry.frontend import atlas, choice, road, sparse
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL

FOCAL, SIZE, BASELINE, HEIGHT = 250.0, (320, 240), 0.12, 1.0
CENTRE = (np.array(SIZE)[:, None] - 1) / 2
PIXEL_NOISE, PERIOD, TICK = 0.15, 0.1, 0.005
IDLING, SWAY = np.repeat([0.003, 0.008], 3), np.array([0.03, 0.03, 0.01, 0.01, 0.02, 0.02])  # rad/s and m/s
CORNERS = np.random.default_rng(0).integers(0, 255, SIZE[::-1], np.uint8)  # only to spread new points

# Planes n·x = d in the vehicle's first frame, and the camera's pitch.
ROOM = [((0, 0, -1), 0), ((0, 0, 1), 3), ((0, 1, 0), 4), ((0, -1, 0), 4), ((1, 0, 0), 10)]
SCENES = {
    "room": (ROOM, 0.2),
    "flat": (ROOM[:1], 1.0),
    "far": ([((0, 0, -1), 20), ((0, 0, 1), 20), ((0, 1, 0), 25), ((0, -1, 0), 25), ((1, 0, 0), 40)], 0.2),
}


def trip(motion, rng, seconds):
    """The vehicle's twists and poses, at each tick from half a second before the first frame."""
    time = np.arange(-0.5, seconds + 0.5, TICK)
    hertz, phases = rng.uniform(1, 3, (2, 1, 6)), rng.uniform(0, 7, (2, 1, 6))
    twists = np.sin(2 * np.pi * hertz * time[:, None] + phases).sum(axis=0) * (
        IDLING if motion == "rest" else SWAY
    )
    if motion != "rest":
        twists[:, 3] += 1.2
    if motion == "varied":
        twists[:, 2] += 0.25 * np.sin(1.5 * time + rng.uniform(0, 7))
        twists[:, 3] += 0.5 * np.sin(2.5 * time + rng.uniform(0, 7))
    poses = [np.eye(4)]
    for before, after in pairwise(twists):
        poses.append(poses[-1] @ se3.exp((before + after) * (TICK / 2)))
    return time, twists, np.array(poses)


def roughly(rng, pose, radians, metres):
    return pose @ se3.exp(rng.normal(0, np.repeat([radians, metres], 3)))


@dataclass
class World:
    """Stands in for the patches, the stereo matcher and the road's patches."""

    planes: list
    rng: np.random.Generator
    offset: float
    """Of the disparities, in pixels."""
    by_offset = 1 / BASELINE
    pose = before = None

    def __post_init__(self):
        self.points, self.problems = {}, {}

    def install(self, monkeypatch):
        monkeypatch.setattr(sparse, "Templates", lambda image, patch, warp: Patches(self, patch))
        monkeypatch.setattr(sparse, "coarse_matches", self.coarse_matches)
        monkeypatch.setattr(sparse.SparseFrontend, "correlation", lambda *_: 1.0)
        monkeypatch.setattr(sparse, "Memory", lambda *_: None)
        monkeypatch.setattr(choice, "SparseStereo", lambda _: self)
        monkeypatch.setattr(atlas.Atlas, "put", self.put)
        monkeypatch.setattr(road.Road, "measure", self.ground)

    def cast(self, pose, pixels):
        rays = pose[:3, :3] @ np.vstack([(pixels - CENTRE) / FOCAL, np.ones(pixels.shape[1])])
        inverse_depth = np.max([normal @ rays / (d - normal @ pose[:3, 3]) for normal, d in self.planes], 0)
        return pose[:3, 3:] + rays / np.maximum(inverse_depth, 1e-3)

    def seen(self, points):
        """Their pixels and inverse depths."""
        x, y, z = self.pose[:3, :3].T @ (points - self.pose[:3, 3:])
        return np.array([x, y]) / z * FOCAL + CENTRE, 1 / z

    def noisy(self, values, share=1.0):
        return values + self.rng.normal(0, share * PIXEL_NOISE, values.shape)

    def put(self, tiles, image, pixels):
        row, column = np.divmod(tiles[: pixels.shape[1]], 128)
        places = 16.0 * np.array([column, row])
        self.points.update(zip(map(tuple, places.T), self.cast(self.pose, self.noisy(pixels)).T, strict=True))
        return places

    def coarse_matches(self, earlier, later, pixels, *_):
        found = self.noisy(self.seen(self.cast(self.before, pixels.T))[0], 2)
        index = sparse.inside(SIZE[::-1], found).nonzero()[0]
        return found.T[index], index

    def load(self, frame, view):
        return view is not None

    def acquire(self, pixels, rate):
        return self.depths(self.seen(self.cast(self.pose, pixels))[1], 3.0)

    def follow(self, pixels, patches, expected, rate):
        lasting = np.sin(1e5 * patches.points.sum(axis=0)) * PIXEL_NOISE * 2  # a patch errs alike each time
        return self.depths(self.seen(patches.points)[1] + lasting / (FOCAL * BASELINE), 1.5)

    def depths(self, true, share):
        disparity = self.noisy(true * FOCAL * BASELINE + self.offset, share)
        return InverseDepths(disparity / (FOCAL * BASELINE), np.full(len(true), (BASELINE / share) ** 2))

    def rig_errors(self):
        return {}

    def ground(self, view, motion, *_):
        way = np.linalg.norm((self.pose - self.before)[:3, 3])
        if motion is None or way < 0.05:
            return None
        up, across = self.pose[2, :3], np.cross(self.pose[2, :3], motion[:3, 3])
        across /= np.linalg.norm(across)
        height = HEIGHT * np.linalg.norm(motion[:3, 3]) / way / self.rng.normal(1, 0.03)
        return GroundPlane(height, up + self.rng.normal(0, 0.03) * across, across, 0.03**2 * np.eye(2))


class Patches:
    def __init__(self, world, places):
        self.world = world
        self.points = np.array([world.points[place] for place in map(tuple, places.T)]).reshape(-1, 3).T

    def align(self, image, start):
        pixels, inverse_depth = self.world.seen(self.points)
        return self.world.noisy(pixels), 1.0 * (sparse.inside(SIZE[::-1], pixels) & (inverse_depth > 0))

    def covariance(self, correlation):
        return np.eye(2)[:, :, None] * np.ones(len(correlation))


def inertial(rng, time, twists, poses, T_vehicle_imu):
    """Rows of a consumer IMU, with its biases, gains and clock."""
    own = twists @ se3.adjoint(se3.inverse(T_vehicle_imu)).T
    up = (poses @ T_vehicle_imu)[:, 2, :3]
    force = np.gradient(own[:, 3:], TICK, axis=0) + np.cross(own[:, :3], own[:, 3:]) + 9.81 * up
    rows = np.hstack([own[:, :3], force]) * rng.normal(1, 0.002, 6) + rng.normal(
        0, np.repeat([0.02, 0.15], 3)
    )
    rows += rng.normal(0, np.repeat([3e-4, 4e-3], 3) / TICK**0.5, rows.shape)
    return np.column_stack([time + rng.normal(0, 0.02), rows])


def run(monkeypatch, sensors, scene, motion, seed, frames=30, dark=(), **settings):
    """The estimates, and the true twists in their order. Each calibration is drawn from its prior."""
    rng = np.random.default_rng(seed)
    planes, pitch = SCENES[scene]
    world = World([(np.array(normal, float), d) for normal, d in planes], rng, rng.normal(0, 0.3))
    world.install(monkeypatch)
    time, twists, poses = trip(motion, rng, frames * PERIOD)
    mount = se3.exp(np.array([0, pitch, 0, 0, 0, 0])) @ T_BODY_OPTICAL
    mount[:3, 3] = 0.2, 0, HEIGHT

    imu_rows, speed_rows = np.empty((0, 7)), np.empty((0, 3))
    if "imu" in sensors:
        T_camera_imu = se3.exp(np.array([0.3, -1, 0.5, 0.05, 0, -0.05]))
        imu_rows = inertial(rng, time, twists, poses, mount @ T_camera_imu)
        settings["imu"] = Imu(roughly(rng, T_camera_imu, 0.026, 0))
    if "speed" in sensors:
        speeds = twists[::4, 3:5] * rng.normal(1, 0.02) + rng.normal(0, 0.03, (len(time[::4]), 2))
        speed_rows, settings["use_speed"] = np.column_stack([time[::4], speeds]), True
    if "height" in sensors:
        settings["camera_height"] = HEIGHT * rng.normal(1, 0.01)
    if {"speed", "height"} & set(sensors):
        settings["T_camera_vehicle"] = roughly(rng, se3.inverse(mount), 0.03, 0.02)

    intrinsics, images = (FOCAL, FOCAL, *CENTRE[:, 0]), 1 if "mono" in sensors else 2
    settings = {"max_points": 80, "covariance_floor": 0, **settings}
    if "mono" in sensors:
        odometry = MonoOdometry(MonoCamera(*intrinsics), **settings)
    else:
        odometry = StereoOdometry(StereoCamera(*intrinsics, BASELINE), **settings)

    estimates, truth = [], []
    for frame in range(frames):
        stamp, last = frame * PERIOD, world.pose
        for row in imu_rows[np.abs(imu_rows[:, 0] - stamp) <= PERIOD]:
            odometry.add_imu(row[0], row[1:4], row[4:])
        for row in speed_rows[np.abs(speed_rows[:, 0] - stamp) <= PERIOD]:
            odometry.add_speed(*row)
        world.pose = poses[round((stamp - time[0]) / TICK)] @ mount
        world.before = world.pose if last is None else world.before if frame - 1 in dark else last
        image = None if frame in dark else np.roll(CORNERS, frame, 1)
        estimates.append(odometry.track(stamp, *[image] * images))
        truth.append(
            np.roll(se3.log(se3.inverse(world.pose if last is None else last) @ world.pose), 3) / PERIOD
        )
    return estimates, np.array(truth)
