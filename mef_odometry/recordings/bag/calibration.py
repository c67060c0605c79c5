"""A bag's rig, from its CameraInfo or from the user's file, and whether its images are raw."""

import logging
from types import SimpleNamespace
from typing import Any

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.pairs import DerivedRig, as_rectified, rectified_pair, with_baseline
from mef_odometry.geometry.rig import Rig, size_text
from mef_odometry.messages import topics
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.camera_info import has_baseline, read_lens
from mef_odometry.messages.encoding import fill_camera_info
from mef_odometry.recordings.bag.contents import Contents
from mef_odometry.recordings.bag.selection import Selection
from mef_odometry.recordings.calibration.baseline import with_given_baseline
from mef_odometry.recordings.calibration.given import GivenCalibration, command_without_files
from mef_odometry.recordings.calibration.kalibr import Chain
from mef_odometry.recordings.calibration.read import CalibrationFiles
from mef_odometry.recordings.calibration.size import with_size
from mef_odometry.recordings.side_by_side import pair_within

_log = logging.getLogger(__name__)


def given_rig(contents: Contents, selection: Selection, calibration: CalibrationFiles) -> Rig | None:
    """The file's cameras that the selected topics are of. None for correspondences."""
    count, size = len(topics.INFOS[selection.input]), selection.streams[0].size
    if not count:
        return None
    if selection.is_side_by_side:
        if rig := pair_within(size, calibration.rig):
            return rig
        raise CalibrationError(
            f"There is only the camera {selection.streams[0].name}, and {calibration} is not of two halves "
            f"of its {size_text(size)} images. Give a stereo pair, an image with its depth, or --input mono."
        )
    names = [stream.name for stream in selection.streams[:count]]
    if calibration.chain and not calibration.names_in_chain:
        _check_topics(contents, calibration.chain, names)
    if selection.input == "mono":
        return calibration.camera(size, names[0])
    rig = calibration.rig(size, () if selection.input == "disparity" else names)
    if len(rig.lenses) < count:
        raise CalibrationError(
            "The calibration is of one camera, but the images are a stereo pair. Give --calibration both "
            "cameras' files, the left one first, or for rectified images --baseline M."
        )
    return rig


def _check_topics(contents: Contents, chain: Chain, names: list[str]) -> None:
    if not chain.topics or chain.named(names):
        return
    found = f"The camera chain is of {', '.join(chain.topics.values())}, not of {' and '.join(names)}"
    if chain.pair_among(list(contents.streams)):
        raise CalibrationError(f"{found}. Leave out --topics, or give these cameras' own calibration.")
    _log.warning("%s. Check that these are the same cameras, or the motion is wrong.", found)


def recorded_rig(contents: Contents, selection: Selection, given: GivenCalibration) -> Rig | None:
    """The CameraInfo's, with the baseline and the size that the user gave."""
    rig = _rig_of_infos(contents, selection)
    if rig and rig.right and given.baseline:
        rig = with_given_baseline(rig, given.baseline)
    return with_size(rig, given.size) if rig and given.size else rig


def _rig_of_infos(contents: Contents, selection: Selection) -> Rig | None:
    """As the CameraInfo has it, with a baseline that it lacks from the transforms."""
    needed = topics.INFOS[selection.input]
    if not all(topic in selection.names for topic in needed):
        images = " and ".join(stream.name for stream in selection.streams)
        others = (
            f" Or add to --topics the right ones of: {', '.join(contents.infos)}." if contents.infos else ""
        )
        command = command_without_files("BAG", "--baseline M" if selection.input == "stereo" else "")
        raise CalibrationError(
            f"There is no calibration: no CameraInfo was found for {images}. {command}{others}"
        )
    lenses, infos = [], [contents.infos[selection.names[topic]] for topic in needed]
    for topic, info in zip(needed, infos, strict=True):
        try:
            with naming(selection.names[topic]):
                lenses.append(read_lens(info, False, selection.streams[0].size))
        except CalibrationError as error:
            raise CalibrationError(
                f"{error} Or give --calibration FILE, or --intrinsics FX FY CX CY."
            ) from None
    if len(lenses) < 2:
        return Rig(lenses[0]) if lenses else None
    if not any(map(has_baseline, infos)):
        for frames in ([s.frame_id for s in selection.streams], [info.header.frame_id for info in infos]):
            if frames[0] != frames[1] and (T_left_right := contents.transforms.lookup(*frames)) is not None:
                _log.warning("The CameraInfo has no baseline, so it is taken from TF: %s → %s.", *frames)
                pair = with_baseline if topics.is_rectified(selection.streams[0].name) else rectified_pair
                return pair(lenses[0], lenses[1], T_left_right)
    return Rig(lenses[0], lenses[1])


def camera_infos(selection: Selection, rig: Rig | None) -> dict[str, Any]:
    """The rig as messages, by the node's topics."""
    return {
        topic: fill_camera_info(_empty_info(), lens, lens.size or (0, 0))
        for topic, lens in zip(topics.INFOS[selection.input], rig.lenses if rig else (), strict=False)
    }


def _empty_info() -> Any:
    roi = SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0, do_rectify=False)
    return SimpleNamespace(header=SimpleNamespace(frame_id=""), d=[], binning_x=0, binning_y=0, roi=roi)


def is_raw(selection: Selection, rig: Rig | None, raw: bool | None) -> bool:
    """By the user, or else by the images' names."""
    if selection.input == "disparity" or (selection.input == "stereo" and topics.FLOW in selection.names):
        if raw:
            raise InputError(
                "A disparity image, or flow for a stereo pair, comes from images that are rectified already. "
                "Leave out --images raw and the setting rectify."
            )
        return False
    if rig is None or raw is not None:
        return bool(rig and raw)
    if selection.input == "stereo" and isinstance(rig, DerivedRig) and not as_rectified(rig):
        return True  # its lenses rule out the name, so the first frame decides
    lenses = rig.lenses[: len(topics.INFOS[selection.input])]
    return not topics.is_rectified(selection.streams[0].name) and not all(lens.is_ideal for lens in lenses)
