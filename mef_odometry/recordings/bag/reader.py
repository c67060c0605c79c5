"""A bag as a recording."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.transforms import TransformTree, optical_rotation_problem
from mef_odometry.recordings.bag.calibration import camera_infos
from mef_odometry.recordings.bag.contents import Contents, read_contents
from mef_odometry.recordings.bag.files import storage_files
from mef_odometry.recordings.bag.frames import Pass, Source
from mef_odometry.recordings.bag.selection import select
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.odometry import Settings

_log = logging.getLogger(__name__)


def open_bag(
    path: Path,
    rig: Rig | None = None,
    topics: Sequence[str] = (),
    given: Mapping[str, Any] | None = None,
    raw: bool | None = None,
) -> Recording:
    """`rig` takes the place of the bag's CameraInfo, and `topics` settles a choice between cameras.

    Of the settings that the user has `given`, input, flow, depth_scale and base_frame are read. `raw` says
    whether the images have their lenses' distortion; if None, their names and the first frame say it.
    """
    files = storage_files(path)
    contents = read_contents(files)
    if not contents.counts:
        state = "is cut short before its first message, or is no bag" if contents.cut else "is empty"
        raise InputError(f"{path} {state}. Record or copy it again.")
    with naming(f"{path}, which is cut short" if contents.cut else str(path)):
        return _recording(path, files, contents, rig, topics, given or {}, raw)


def _recording(
    path: Path,
    files: list[Path],
    contents: Contents,
    calibration: Rig | None,
    wanted: Sequence[str],
    given: Mapping[str, Any],
    raw: bool | None,
) -> Recording:
    selection = select(contents, wanted, given)
    infos, rectify = camera_infos(contents, selection, calibration, raw)
    has_flow = topics.FLOW in selection.names
    settings = Settings(
        input=selection.input,
        flow="topic" if has_flow else "sparse",
        rectify=rectify,
        depth_scale=given.get("depth_scale", 0.0),
    )
    names = {topic: name for topic, name in selection.names.items() if not (calibration and topic in infos)}
    source = Source(path, files, settings, names, infos)
    first, rig = Pass(source).first()
    rig = rig and fitted(rig, first, raw)
    used = ", ".join(names[topic] for topic in topics.inputs_of(settings).all if topic in names)
    _log.info("Reading %s%s from %s.", "raw " if rig and rig.raw else "", selection.input, used)
    streams = [contents.streams[names[topic]] for topic in topics.inputs_of(settings).matched]
    return Recording(
        name=path.name or path.resolve().name,
        input=selection.input,
        rig=rig,
        frames=lambda: Pass(source).frames(),
        length=min(contents.counts[stream.name] for stream in streams),
        T_base_camera=_mounting(contents.transforms, streams[0].frame_id, given.get("base_frame")),
        has_flow=has_flow,
    )


def _mounting(tree: TransformTree, camera: str, base: str | None) -> Array | None:
    """The camera in the base frame, or else in the frame at the top of its static transforms."""
    above = list(tree.ancestors(camera))[1:]
    if base == "":
        return None
    for frame in (base or "base_link", *above[-1:]):
        if (T_base_camera := tree.lookup(frame, camera)) is not None:
            if frame != (base or "base_link"):
                _log.info("/tf_static does not lead to %s, so %s stands for it.", base or "base_link", frame)
            if problem := optical_rotation_problem(T_base_camera, frame, camera):
                _log.warning("%s", problem)
            return T_base_camera
    return None
