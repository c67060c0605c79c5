"""A bag as a recording."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mef_odometry.files.names import find
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.topics import FLOW, IMU, WHEELS, inputs_of
from mef_odometry.recordings.bag.calibration import camera_infos, given_rig, is_raw, recorded_rig
from mef_odometry.recordings.bag.depth import registration
from mef_odometry.recordings.bag.frames import Pass, Source
from mef_odometry.recordings.bag.messages import BagMessages, Messages
from mef_odometry.recordings.bag.namespaces import rig_option
from mef_odometry.recordings.bag.selection import Selection, select
from mef_odometry.recordings.bag.sensors import Sensors
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.calibration.imu import ImuFiles
from mef_odometry.recordings.calibration.size import sized
from mef_odometry.recordings.mono import as_mono
from mef_odometry.recordings.recording import Recording, Wanted, Wiring
from mef_odometry.settings.odometry import Settings

_log = logging.getLogger(__name__)


def open_bag(
    path: Path,
    calibration: Sequence[str | Path] | GivenCalibration = (),
    topics: Sequence[str] = (),
    given: Mapping[str, Any] | None = None,
    raw: bool | None = None,
) -> Recording:
    """`calibration` takes the place of the bag's CameraInfo, and `topics` settles a choice between cameras.

    Of the settings that the user has `given`, those that say what is to be read count. `raw` says
    whether the images have their lenses' distortion; if None, their names and the first frame say it.
    """
    recording = open_messages(BagMessages(path), GivenCalibration.of(calibration), topics, given or {}, raw)
    return replace(recording, name=path.name or path.resolve().name)


def open_messages(
    messages: Messages,
    calibration: GivenCalibration,
    topics: Sequence[str],
    given: Mapping[str, Any],
    raw: bool | None,
) -> Recording:
    """`open_bag`, for messages from anywhere."""
    recording, _ = open_camera(messages, calibration, topics, given, raw)
    if option := rig_option(messages.contents):
        _log.info("There are several cameras. %s would use them together.", option)
    return recording


def open_camera(
    messages: Messages,
    calibration: GivenCalibration,
    topics: Sequence[str],
    given: Mapping[str, Any],
    raw: bool | None,
    lead: Source | None = None,
) -> tuple[Recording, Source]:
    """A rig's further cameras read the sensors of its first one, the `lead`."""
    raw = True if raw is None and given.get("rectify") else raw
    contents, wanted, cameras = messages.contents, Wanted.by(given), calibration.cameras()
    with naming(messages.origin + ", which is cut short" * bool(contents.cut)):
        selection = select(contents, topics, given, cameras)
        if cameras:
            stated = given_rig(contents, selection, cameras)
        else:
            stated = recorded_rig(contents, selection, calibration)
        if stated and not selection.is_side_by_side:
            stated = sized(stated, selection.streams[0].size, str(cameras or "The CameraInfo's calibration"))
        source = _source(messages, selection, stated, given, raw)
        if cameras:
            source = replace(source, names={t: n for t, n in source.names.items() if t not in source.infos})
        camera = contents.streams[source.names[inputs_of(source.settings).matched[0]]]
        base = contents.transforms.base_frame(camera.frame_id, given.get("base_frame"))
        recording = Recording(
            name=messages.origin,
            input=selection.input,
            rig=_rig(source, stated, raw),
            frames=Pass(source).frames,
            length=contents.counts[camera.name],
            T_base_camera=contents.transforms.mounting(camera.frame_id, base),
            has_flow=source.settings.flow == "topic",
            calibrated_by=str(cameras or "the CameraInfo"),
        )
        if lead:
            source = _following(source, lead)
        else:
            sensors = Sensors(contents, camera, selection.named)
            recording, source = _with_sensors(recording, source, sensors, calibration, wanted)
    names = {topic: source.names[topic] for topic in inputs_of(source.settings).all if topic in source.names}
    wiring = Wiring(
        names, camera.frame_id, base, contents.transforms.has_parent(base), _beyond_the_node(source)
    )
    used = ", ".join(dict.fromkeys(names.values()))
    recording = replace(
        recording, frames=lambda: Pass(source).frames(), source=f"{messages.origin}: {used}", wiring=wiring
    )
    recording = as_mono(recording) if wanted.mono else recording
    _log.info(
        "Reading %s%s from %s.", "raw " * bool(recording.rig and recording.rig.raw), recording.input, used
    )
    return recording, source


def _beyond_the_node(source: Source) -> str | None:
    if source.register:
        return "The node needs a depth that is registered to the image. Turn on the driver's aligned depth."
    if source.halved:
        return "The node needs a topic for each camera. Have the driver split the image."
    if source.infos.keys() - source.names.keys():
        return "The node reads no calibration file. Give it to the camera's driver, as camera_info_url."
    return None


def _source(
    messages: Messages, selection: Selection, stated: Rig | None, given: Mapping[str, Any], raw: bool | None
) -> Source:
    """Of the cameras alone."""
    settings = Settings(
        input=selection.input,
        flow="topic" if FLOW in selection.names else "sparse",
        rectify=is_raw(selection, stated, raw),
        depth_scale=given.get("depth_scale", 0.0),
        camera_height=1.0,  # any: reading one camera's images needs no scale
    )
    source = Source(messages, settings, selection.names, camera_infos(selection, stated))
    if stated and selection.input == "depth" and (streams := selection.streams)[1:]:
        seen = Rig(stated.left, raw=settings.rectify)
        return replace(source, register=registration(messages.contents, streams[0], streams[1], seen))
    return replace(source, halved=stated) if selection.is_side_by_side else source


def _rig(source: Source, stated: Rig | None, raw: bool | None) -> Rig | None:
    """Checked against the first frame."""
    first, rig = Pass(source).first()
    if stated and source.settings.input == "stereo":
        rig = replace(stated, raw=source.settings.rectify)
    elif stated and rig:
        rig = replace(rig, left=replace(rig.left, cropped=stated.left.cropped))
    return rig and fitted(rig, first, raw)


def _following(source: Source, lead: Source) -> Source:
    settings = replace(source.settings, use_imu=lead.settings.use_imu, use_speed=lead.settings.use_speed)
    sensors = {topic: name for topic, name in lead.names.items() if topic in (IMU, *WHEELS)}
    names = {**source.names, **sensors}
    return replace(source, settings=settings, names=names, imu_shift=lead.imu_shift, shifts=lead.shifts)


def _with_sensors(
    recording: Recording, source: Source, sensors: Sensors, calibration: GivenCalibration, wanted: Wanted
) -> tuple[Recording, Source]:
    names, imu, shift, files = dict(source.names), None, 0.0, calibration.files()
    if wanted.imu:
        # EuRoC's bags are run with the sensor.yaml files of its folders.
        beside = (find(file.parent.parent, "imu0/sensor.yaml") for file in files if file.stem == "sensor")
        described = ImuFiles([*files, *filter(None, beside)])
        stated = described.mount(recording.rig, calibration.names_in_chain or [sensors.camera.name])
        sensor, mount = sensors.imu(described.topics, stated)
        names[sensor.topic], imu, shift = sensor.name, described.imu(mount.T_camera_imu), mount.time_shift
    if speed := sensors.speed() if wanted.speed else None:
        names[speed.topic] = speed.name
    settings = replace(source.settings, use_imu=wanted.imu, use_speed=wanted.speed)
    source = replace(source, settings=settings, names=names, imu_shift=shift)
    found = {"imu": not wanted.imu and sensors.imus(), "speed": not wanted.speed and sensors.speeds()}
    return replace(
        recording,
        imu=imu,
        has_speed=wanted.speed,
        T_camera_vehicle=sensors.vehicle(speed, recording.T_base_camera) if wanted.vehicle else None,
        unused=tuple(name for name in found if found[name]),
    ), source
