"""A bag as a recording."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError
from mef_odometry.files.names import find
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.topics import FLOW, inputs_of
from mef_odometry.recordings.bag.calibration import camera_infos, given_rig, is_raw, recorded_rig
from mef_odometry.recordings.bag.contents import Contents, read_contents
from mef_odometry.recordings.bag.depth import registration
from mef_odometry.recordings.bag.files import storage_files
from mef_odometry.recordings.bag.frames import Pass, Source
from mef_odometry.recordings.bag.selection import Selection, select
from mef_odometry.recordings.bag.sensors import Sensors
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.imu import ImuFiles, camera_files
from mef_odometry.recordings.calibration.read import CalibrationFiles
from mef_odometry.recordings.mono import as_mono
from mef_odometry.recordings.recording import Recording, Wanted
from mef_odometry.settings.odometry import Settings

_log = logging.getLogger(__name__)


def open_bag(
    path: Path,
    calibration: Sequence[str | Path] = (),
    topics: Sequence[str] = (),
    given: Mapping[str, Any] | None = None,
    raw: bool | None = None,
) -> Recording:
    """`calibration` takes the place of the bag's CameraInfo, and `topics` settles a choice between cameras.

    Of the settings that the user has `given`, those that say what is to be read count. `raw` says
    whether the images have their lenses' distortion; if None, their names and the first frame say it.
    """
    described = list(map(Path, calibration))
    cameras = CalibrationFiles(of_cameras) if (of_cameras := camera_files(described)) else None
    files = storage_files(path)
    contents = read_contents(files)
    if not contents.counts:
        state = "is cut short before its first message, or is no bag" if contents.cut else "is empty"
        raise InputError(f"{path} {state}. Record or copy it again.")
    given, wanted = given or {}, Wanted.by(given or {})
    with naming(f"{path}, which is cut short" if contents.cut else str(path)):
        selection = select(contents, topics, given, cameras)
        stated = given_rig(contents, selection, cameras) if cameras else recorded_rig(contents, selection)
        source = _source(path, files, contents, selection, stated, given, raw)
        if cameras:
            source = replace(
                source, names={t: name for t, name in source.names.items() if t not in source.infos}
            )
        camera = contents.streams[source.names[inputs_of(source.settings).matched[0]]]
        recording = Recording(
            name=path.name or path.resolve().name,
            input=selection.input,
            rig=_rig(source, stated, raw),
            frames=lambda: Pass(source).frames(),
            length=contents.counts[camera.name],
            T_base_camera=contents.transforms.mounting(camera.frame_id, given.get("base_frame")),
            has_flow=source.settings.flow == "topic",
            calibrated_by=str(cameras or "the bag's CameraInfo"),
        )
        sensors, known = (
            Sensors(contents, camera, selection.named),
            [*(cameras.files if cameras else ()), *described],
        )
        recording, source = _with_sensors(recording, source, sensors, known, wanted)
    read = inputs_of(source.settings).all
    used = ", ".join(dict.fromkeys(source.names[each] for each in read if each in source.names))
    recording = replace(as_mono(recording) if wanted.mono else recording, source=f"{path}: {used}")
    _log.info(
        "Reading %s%s from %s.", "raw " * bool(recording.rig and recording.rig.raw), recording.input, used
    )
    return recording


def _source(
    path: Path,
    files: list[Path],
    contents: Contents,
    selection: Selection,
    stated: Rig | None,
    given: Mapping[str, Any],
    raw: bool | None,
) -> Source:
    """Of the cameras alone."""
    settings = Settings(
        input=selection.input,
        flow="topic" if FLOW in selection.names else "sparse",
        rectify=is_raw(selection, stated, raw),
        depth_scale=given.get("depth_scale", 0.0),
        camera_height=1.0,  # any: reading one camera's images needs no scale
    )
    source, streams = (
        Source(path, files, settings, selection.names, camera_infos(selection, stated)),
        selection.streams,
    )
    if stated and selection.input == "depth" and streams[1:]:
        seen = Rig(stated.left, raw=settings.rectify)
        return replace(source, register=registration(contents, streams[0], streams[1], seen))
    return replace(source, halved=stated) if selection.is_side_by_side else source


def _rig(source: Source, stated: Rig | None, raw: bool | None) -> Rig | None:
    """Checked against the first frame."""
    first, rig = Pass(source).first()
    if stated and source.settings.input == "stereo":
        rig = replace(stated, raw=source.settings.rectify)
    elif stated and rig:
        rig = replace(rig, left=replace(rig.left, cropped=stated.left.cropped))
    return rig and fitted(rig, first, raw)


def _with_sensors(
    recording: Recording, source: Source, sensors: Sensors, calibration: list[Path], wanted: Wanted
) -> tuple[Recording, Source]:
    names, imu, shift = dict(source.names), None, 0.0
    if wanted.imu:
        # EuRoC's bags are run with the sensor.yaml files of its folders.
        beside = (
            find(file.parent.parent, "imu0/sensor.yaml") for file in calibration if file.stem == "sensor"
        )
        described = ImuFiles([*calibration, *filter(None, beside)])
        sensor, mount = sensors.imu(described.topics, described.mount(recording.rig, [sensors.camera.name]))
        names[sensor.topic], imu, shift = sensor.name, described.imu(mount.T_camera_imu), mount.time_shift
    if speed := sensors.speed() if wanted.speed else None:
        names[speed.topic] = speed.name
    settings = replace(source.settings, use_imu=wanted.imu, use_speed=wanted.speed)
    source = replace(source, settings=settings, names=names, imu_shift=shift)
    found = {"imu": not wanted.imu and sensors.imus(), "speed": not wanted.speed and sensors.speeds()}
    return replace(
        recording,
        frames=lambda: Pass(source).frames(),
        imu=imu,
        has_speed=wanted.speed,
        T_camera_vehicle=sensors.vehicle(speed, recording.T_base_camera) if wanted.vehicle else None,
        unused=tuple(name for name in found if found[name]),
    ), source
