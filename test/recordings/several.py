"""A short drive with three cameras of three kinds, and the ways in which such a rig is saved."""

from dataclasses import replace
from functools import cache

import numpy as np

from mef_odometry.geometry import se3
from mef_odometry.messages.stamps import nanoseconds
from mef_odometry.recordings.bag.library import new_message
from mef_odometry.recordings.rig import RigRecording
from mef_odometry.ros.player.encoding import RigEncoder
from mef_odometry.simulation import ConsumerImu, RenderedDrive, Wheels
from test.files.forms import written
from test.recordings import saved
from test.recordings.bag.bags import write_bag

COUNT, START, REAR_DELAY = 24, 1.0, 0.04
NAMES = ("front", "rear", "side")


def turned(degrees, position):
    T = se3.exp(np.array([0, np.radians(degrees), 0, 0, 0, 0]))
    T[:3, 3] = position
    return T


MOUNTS = {"rear": turned(180, (0.3, 0.0, -2.0)), "side": turned(-30, (-0.5, 0.1, -0.2))}


@cache
def drive(kind="stereo"):
    sensors = {"imu": ConsumerImu(), "wheels": Wheels()} if kind == "stereo" else {}
    return RenderedDrive(30.0, size=(416, 160), input=kind, **sensors)


def true_pose(stamp):
    """Of the front camera."""
    poses, steps = drive().truth.poses, 10 * (stamp - START)
    before = int(steps + 1e-6)
    return poses[before] @ se3.exp((steps - before) * se3.log(se3.inverse(poses[before]) @ poses[before + 1]))


@cache
def _frames(name):
    if name == "front":
        frames = [frame for frame, _ in zip(drive().frames(), range(COUNT), strict=False)]
        return [replace(f, stamp=f.stamp + START, imu=_later(f.imu), speed=_later(f.speed)) for f in frames]
    kind, delay = ("depth", REAR_DELAY) if name == "rear" else ("mono", 0.0)
    stamps = (START + delay + n / 10 for n in range(COUNT))
    return [drive(kind).render(true_pose(stamp) @ MOUNTS[name], stamp) for stamp in stamps]


def _later(rows):
    return rows + START * np.eye(1, rows.shape[1])


def rig(names=NAMES, count=8, sensors=False, **changes):
    """A pair in front, a depth camera behind with its own stamps, and a single camera to the side.

    `changes` take a camera's list of frames to another.
    """
    cameras = {}
    for name in names:
        frames = changes.get(name, list)(_frames(name)[:count])
        recording = drive({"front": "stereo", "rear": "depth", "side": "mono"}[name]).recording
        if not sensors:
            frames = [replace(frame, imu=None, speed=None) for frame in frames]
            recording = replace(recording, imu=None, has_speed=False)
        cameras[name] = replace(recording, frames=frames.__iter__, length=len(frames))
    return RigRecording("rig", cameras, {name: MOUNTS[name] for name in names[1:]})


def entries(recording):
    """As the player would publish them. The first holds the transforms."""
    encoder, found = RigEncoder(recording, "base_link", new_message), []
    for _, infos, images, readings in encoder.encoded():
        found += [*infos.items(), *images.items(), *(each[1:] for each in readings)]
    found.sort(key=lambda each: nanoseconds(each[1].header.stamp))
    return [("/tf_static", encoder.static_transforms()), *((f"/{topic}", each) for topic, each in found)]


def save_bag(path, recording):
    return write_bag(path, entries(recording), "mcap")


def lenses(recording):
    """Each lens's camera, its own name, the lens, and its pose in the first."""
    for name, camera in recording.cameras.items():
        mount = recording.placed(name, np.eye(4))
        if camera.input == "stereo":
            yield name, f"{name}/left", camera.rig.left, mount
            yield name, f"{name}/right", camera.rig.right, mount @ drive().T_left_right
        else:
            yield name, name, camera.rig.left, mount


def camchain(recording, topic=lambda lens: f"/{lens}/image_raw"):
    chain, before = {}, None
    for number, (_, name, lens, pose) in enumerate(lenses(recording)):
        chain[f"cam{number}"] = camera = saved.kalibr_camera(lens, "radtan", "distortion_coeffs")
        camera["rostopic"] = topic(name)
        if before is not None:
            camera["T_cn_cnm1"] = (se3.inverse(pose) @ before).tolist()
        before = pose
    return chain


def sensor_yaml(lens, pose):
    """The body is the vehicle."""
    own = saved.kalibr_camera(lens, "radial-tangential", "distortion_coefficients")
    return {"T_BS": saved.matrix(drive().T_base_camera @ pose), **own}


def save_subfolders(folder, recording):
    """With no calibration."""
    for name, camera in recording.cameras.items():
        frames = list(camera.frames())
        for number, frame in enumerate(frames):
            images = {"left": frame.image, "right": frame.right} if camera.input == "stereo" else {}
            if camera.input == "depth":
                millimetres = np.where(frame.depth < 60, np.round(1000 * frame.depth), 0).astype(np.uint16)
                images = {"rgb": frame.image, "depth": millimetres}
            for kind, image in (images or {"": frame.image}).items():
                saved.save_image(folder / name / kind / f"{number}.png", image)
        written(folder / name / "times.txt", saved.lines(frame.stamp for frame in frames))
    return folder


def save_euroc(folder, recording):
    """For pairs and single cameras: cam0, cam1 and so on."""
    for number, (name, own, lens, pose) in enumerate(lenses(recording)):
        home, rows = folder / "mav0" / f"cam{number}", ["#timestamp [ns],filename"]
        for index, frame in enumerate(recording.cameras[name].frames()):
            image = frame.right if own.endswith("right") else frame.image
            saved.save_image(home / "data" / f"{index}.png", image)
            rows.append(f"{round(frame.stamp * 1e9)},{index}.png")
        written(home / "data.csv", saved.lines(rows))
        saved.save_yaml(home / "sensor.yaml", sensor_yaml(lens, pose))
    return folder
