"""A bag as a recording."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.messages.buffers import naming
from mef_odometry.recordings.bag.calibration import camera_infos, given_rig, is_raw, recorded_rig
from mef_odometry.recordings.bag.contents import Contents, read_contents
from mef_odometry.recordings.bag.depth import registration
from mef_odometry.recordings.bag.files import storage_files
from mef_odometry.recordings.bag.frames import Pass, Source
from mef_odometry.recordings.bag.selection import select
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.read import CalibrationFiles
from mef_odometry.recordings.recording import Recording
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

    Of the settings that the user has `given`, input, flow, depth_scale and base_frame are read. `raw` says
    whether the images have their lenses' distortion; if None, their names and the first frame say it.
    """
    described = CalibrationFiles(calibration) if calibration else None
    files = storage_files(path)
    contents = read_contents(files)
    if not contents.counts:
        state = "is cut short before its first message, or is no bag" if contents.cut else "is empty"
        raise InputError(f"{path} {state}. Record or copy it again.")
    with naming(f"{path}, which is cut short" if contents.cut else str(path)):
        return _recording(path, files, contents, described, topics, given or {}, raw)


def _recording(
    path: Path,
    files: list[Path],
    contents: Contents,
    calibration: CalibrationFiles | None,
    wanted: Sequence[str],
    given: Mapping[str, Any],
    raw: bool | None,
) -> Recording:
    selection = select(contents, wanted, given, calibration)
    stated = given_rig(contents, selection, calibration) if calibration else recorded_rig(contents, selection)
    infos = camera_infos(selection, stated)
    has_flow = topics.FLOW in selection.names
    settings = Settings(
        input=selection.input,
        flow="topic" if has_flow else "sparse",
        rectify=is_raw(selection, stated, raw),
        depth_scale=given.get("depth_scale", 0.0),
    )
    names = {topic: name for topic, name in selection.names.items() if not (calibration and topic in infos)}
    source, streams = Source(path, files, settings, names, infos), selection.streams
    if stated and selection.input == "depth" and streams[1:]:
        seen = Rig(stated.left, raw=settings.rectify)
        source = replace(source, register=registration(contents, streams[0], streams[1], seen))
    if selection.is_side_by_side:
        source = replace(source, halved=stated)
    first, rig = Pass(source).first()
    if stated and selection.input == "stereo":
        rig = replace(stated, raw=settings.rectify)
    elif stated and rig:
        rig = replace(rig, left=replace(rig.left, cropped=stated.left.cropped))
    rig = rig and fitted(rig, first, raw)
    used = ", ".join(dict.fromkeys(names[each] for each in topics.inputs_of(settings).all if each in names))
    _log.info("Reading %s%s from %s.", "raw " if rig and rig.raw else "", selection.input, used)
    matched = [contents.streams[names[topic]] for topic in topics.inputs_of(settings).matched]
    return Recording(
        name=path.name or path.resolve().name,
        input=selection.input,
        rig=rig,
        frames=lambda: Pass(source).frames(),
        length=min(contents.counts[stream.name] for stream in matched),
        T_base_camera=contents.transforms.mounting(matched[0].frame_id, given.get("base_frame")),
        has_flow=has_flow,
        source=f"{path}: {used}",
        calibrated_by=str(calibration or "the bag's CameraInfo"),
    )
