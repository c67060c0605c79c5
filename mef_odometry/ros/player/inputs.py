"""Turns a recording into another of the node's inputs, so that one recording can try every mode."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.frontend.dense import dense_disparity, dense_flow
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.odometry.estimate import Status
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.mono import as_mono
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.rig import RigRecording, reading_camera
from mef_odometry.settings.odometry import Settings

_SOURCES = {
    "stereo": ("stereo",),
    "disparity": ("disparity", "stereo"),
    "depth": ("depth", "disparity", "stereo"),
    "correspondences": ("correspondences", "depth", "disparity", "stereo"),
    "mono": ("mono", "depth", "disparity", "stereo"),
}


def converted(recording: Recording, wanted: str, flow: bool = False, raw: bool = False) -> Recording:
    """The recording as `wanted` input, with flow on request. A raw pair is rectified unless `raw` is set."""
    _check(recording, wanted, flow, raw)
    if wanted == "mono":
        return as_mono(recording)
    if not raw:
        recording = _rectified(recording)
    if wanted == "correspondences" and recording.input != wanted:
        return _as_correspondences(recording)
    if recording.input == "stereo" and wanted != "stereo":
        recording = _as_disparity(recording)
    if recording.input == "disparity" and wanted == "depth":
        recording = _as_depth(recording)
    return _with_flow(recording) if flow and not recording.has_flow else recording


def converted_rig(
    rig: RigRecording, wanted: Mapping[str, str | None], flow: bool, raw: Collection[str]
) -> RigRecording:
    """Each camera as its `wanted` input, or else as recorded. The pairs that are named in `raw` stay so."""
    first, *others = rig.cameras
    placed = {first: rig.first}
    for name in others:
        placed[name] = replace(rig.cameras[name], T_base_camera=rig.placed(name, mounting(rig.first)))
    cameras = {}
    for name, recording in placed.items():
        with reading_camera(name):
            cameras[name] = converted(recording, wanted[name] or recording.input, flow, name in raw)
    # Rectifying turns a camera's frame.
    T_first_base = se3.inverse(mounting(cameras[first]))
    return RigRecording(rig.name, cameras, {name: T_first_base @ mounting(cameras[name]) for name in others})


def can_become(recording: Recording, wanted: str) -> bool:
    return recording.input in _SOURCES[wanted]


def mounting(recording: Recording) -> Array:
    """T_base_camera. Where the recording does not say, the camera sits at the base and looks forward."""
    if recording.has_speed and recording.T_camera_vehicle is not None:  # the speed is of the base frame
        return se3.inverse(recording.T_camera_vehicle)
    return T_BODY_OPTICAL if recording.T_base_camera is None else recording.T_base_camera


def _check(recording: Recording, wanted: str, flow: bool, raw: bool) -> None:
    if not can_become(recording, wanted):
        possible = ", ".join(name for name, sources in _SOURCES.items() if recording.input in sources)
        raise InputError(
            f"{recording.name} holds {recording.input}, from which {wanted} cannot be made. "
            f"Give --input one of: {possible}."
        )
    if flow and wanted in ("correspondences", "mono"):
        raise InputError(f"The node takes no flow with input {wanted}. Leave --flow out.")
    if raw and recording.input == "stereo" and (flow or wanted not in ("stereo", "mono")):
        raise InputError("Depth, disparity and flow are made from a rectified pair. Leave --raw out.")


def _rectified(recording: Recording) -> Recording:
    rig = recording.rig
    if rig is None or rig.right is None or not (rig.raw or rig.is_vertical):
        return recording
    rectifier = Rectifier(rig)
    assert isinstance(rectifier.camera, StereoCamera)
    turn, imu = rectifier.T_raw_rectified, recording.imu
    return replace(
        recording,
        rig=_rig_of(rectifier.camera, rectifier.size),
        frames=lambda: map(rectifier.apply, recording.frames()),
        T_base_camera=mounting(recording) @ turn,
        T_camera_vehicle=None,
        imu=imu and replace(imu, T_camera_imu=turn.T @ imu.T_camera_imu),
    )


def _rig_of(camera: StereoCamera, size: tuple[int, int] | None) -> Rig:
    left, right = (np.column_stack([camera.matrix, [x, 0, 0]]) for x in (0, -camera.fx * camera.baseline))
    right[0, 2] -= camera.disparity_at_infinity
    return Rig(Lens(size, left[:, :3], left), Lens(size, right[:, :3], right))


def _stereo(rig: Rig | None) -> StereoCamera:
    camera = Rectifier(rig).camera if rig else None
    assert isinstance(camera, StereoCamera)
    return camera


def _as_disparity(recording: Recording) -> Recording:
    """A DisparityImage has no room for a second principal point, so the values are counted from infinity."""
    assert recording.rig is not None
    camera = _stereo(recording.rig)
    at_infinity = np.float32(camera.disparity_at_infinity)

    def convert(frame: Frame) -> Frame:
        if frame.image is None or frame.right is None:
            return frame
        return replace(frame, right=None, disparity=dense_disparity(frame.image, frame.right) - at_infinity)

    rig = _rig_of(replace(camera, cx_right=None), recording.rig.left.size)
    return replace(recording, input="disparity", rig=rig, frames=lambda: map(convert, recording.frames()))


def _as_depth(recording: Recording) -> Recording:
    assert recording.rig is not None
    camera = _stereo(recording.rig)

    def convert(frame: Frame) -> Frame:
        if frame.disparity is None:
            return frame
        disparity = np.where(frame.disparity > 0, frame.disparity, np.float32("nan"))
        return replace(frame, disparity=None, depth=np.float32(camera.fx * camera.baseline) / disparity)

    rig = Rig(recording.rig.left)
    return replace(recording, input="depth", rig=rig, frames=lambda: map(convert, recording.frames()))


def _as_correspondences(recording: Recording) -> Recording:
    rig = recording.rig
    assert rig is not None
    return replace(
        recording,
        input="correspondences",
        rig=None,
        frames=lambda: _correspondence_frames(rig, recording.input, recording.frames()),
        has_flow=False,
    )


def _with_flow(recording: Recording) -> Recording:
    def frames() -> Iterator[Frame]:
        earlier = None
        for frame in recording.frames():
            if earlier is not None and frame.image is not None and earlier.shape == frame.image.shape:
                frame = replace(frame, flow=dense_flow(earlier, frame.image))
            yield frame
            earlier = frame.image

    return replace(recording, frames=frames, has_flow=True)


def _correspondence_frames(rig: Rig, input_name: str, frames: Iterable[Frame]) -> Iterator[Frame]:
    """The tracker's points for each frame, as `input: correspondences` takes them. The first has none."""
    R, odometry = Rectifier(rig).T_raw_rectified[:3, :3], Odometry(rig, Settings(input=input_name))
    before = Status.INITIALIZING
    for frame in frames:
        status = odometry.track(replace(frame, imu=None, speed=None)).status
        fit, points, rays = odometry.fit, np.empty((0, 3)), np.empty((0, 3))
        if fit is not None and before is not Status.COASTING:  # else its points may be of an older frame
            near = fit.matches.inverse_depth > 0
            ones = np.ones(near.sum())
            points = (R @ np.vstack([fit.matches.earlier[:, near], ones]) / fit.matches.inverse_depth[near]).T
            rays = (R @ np.vstack([fit.matches.later[:, near], ones])).T
        before = status
        yield Frame(
            frame.stamp,
            points=points,
            observations=rays[:, :2] / rays[:, 2:],
            imu=frame.imu,
            speed=frame.speed,
        )
