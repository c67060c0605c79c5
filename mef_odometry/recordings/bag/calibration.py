"""The CameraInfo for a bag, from the bag or from the user's file, and whether its images are raw."""

import logging
from typing import Any

import numpy as np

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.camera_info import read_lens
from mef_odometry.messages.encoding import fill_camera_info
from mef_odometry.recordings.bag.contents import Contents
from mef_odometry.recordings.bag.library import new_message
from mef_odometry.recordings.bag.selection import Selection
from mef_odometry.recordings.calibration.kalibr import rectified_pair

_log = logging.getLogger(__name__)


def camera_infos(
    contents: Contents, selection: Selection, rig: Rig | None, raw: bool | None
) -> tuple[dict[str, Any], bool]:
    """The messages by the node's topics, and whether they are raw: by the user, or else by their names."""
    needed = topics.INFOS[selection.input]
    if not needed:
        return {}, False
    rig = rig or _from_transforms(contents, selection)
    infos = _of_rig(rig, needed) if rig else _recorded(contents, selection)
    if selection.input == "disparity" or (selection.input == "stereo" and topics.FLOW in selection.names):
        if raw:
            raise InputError(
                "A disparity image, or flow for a stereo pair, comes from images that are rectified already. "
                "Leave out --images raw and the setting rectify."
            )
        return infos, False
    if raw is None:
        image = next(iter(selection.names.values()))
        raw = not topics.is_rectified(image) and any(map(_needs_rectifying, infos.values()))
    return infos, raw


def _recorded(contents: Contents, selection: Selection) -> dict[str, Any]:
    needed = topics.INFOS[selection.input]
    if not all(topic in selection.names for topic in needed):
        images = " and ".join(name for topic, name in selection.names.items() if topic not in needed)
        others = (
            f", or add to --topics the right ones of: {', '.join(contents.infos)}" if contents.infos else ""
        )
        raise CalibrationError(
            f"There is no calibration: no CameraInfo was found for {images}. Give --calibration FILE{others}."
        )
    for topic in needed:
        try:
            with naming(selection.names[topic]):
                read_lens(contents.infos[selection.names[topic]], raw=False)
        except CalibrationError as error:
            raise CalibrationError(f"{error} For this bag, give --calibration FILE.") from None
    return {topic: contents.infos[selection.names[topic]] for topic in needed}


def _of_rig(rig: Rig, needed: tuple[str, ...]) -> dict[str, Any]:
    lenses = [lens for lens in (rig.left, rig.right) if lens]
    if len(lenses) < len(needed):
        raise CalibrationError(
            "The calibration is of one camera, but the images are a stereo pair. Give --calibration both "
            "cameras' files, the left one first."
        )
    return {
        topic: fill_camera_info(new_message(topics.TYPES[topic]), lens, lens.size or (0, 0))
        for topic, lens in zip(needed, lenses, strict=False)
    }


def _from_transforms(contents: Contents, selection: Selection) -> Rig | None:
    """For raw cameras that were calibrated one by one, so that only /tf_static has their baseline."""
    if topics.RIGHT_INFO not in selection.names or topics.is_rectified(selection.names[topics.LEFT]):
        return None
    left, right = (contents.lens(selection.names[topic]) for topic in topics.INFOS["stereo"])
    frames = [contents.streams[selection.names[topic]].frame_id for topic in topics.PAIRED["stereo"]]
    T_left_right = contents.transforms.lookup(*frames) if frames[0] != frames[1] else None
    if not (left and right) or left.P[0, 3] or right.P[0, 3] or T_left_right is None:
        return None
    _log.warning("The CameraInfo has no baseline, so it is taken from /tf_static: %s → %s.", *frames)
    return rectified_pair(left, right, T_left_right)


def _needs_rectifying(info: Any) -> bool:
    lens = read_lens(info, raw=False)
    plain = not lens.D.any() and lens.model != "equidistant" and np.allclose(lens.R, np.eye(3))
    return not (plain and np.allclose(lens.K, lens.P[:, :3]))
