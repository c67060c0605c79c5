"""Whether a bag's depth is registered to its image, by their frames and their CameraInfo."""

import logging
from collections.abc import Callable

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.geometry.registration import SAME_PLACE, Registration, is_same_lens
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.topics import is_rectified
from mef_odometry.recordings.bag.candidates import info_of
from mef_odometry.recordings.bag.contents import Contents, Stream
from mef_odometry.recordings.names import words

_log = logging.getLogger(__name__)


def registration(
    contents: Contents, image: Stream, depth: Stream, rig: Rig
) -> Callable[[Array], Array] | None:
    """What takes the depth to the image of `rig`. None if it is there already."""
    if {"aligned", "registered"} & set(words(depth.name)):
        return None
    same_frame = image.frame_id == depth.frame_id
    T_image_depth = np.eye(4) if same_frame else contents.transforms.lookup(image.frame_id, depth.frame_id)
    of_image, of_depth = info_of(contents, image), info_of(contents, depth)
    own = contents.lens(of_depth) if of_depth != of_image else None
    if own is None or of_depth is None:
        if T_image_depth is not None and np.linalg.norm(T_image_depth[:3, 3]) > SAME_PLACE:
            _log.warning(
                "%s is in the frame %s, beside the image's %s, so it may not be registered to the image. "
                "Record the aligned depth, or this depth's own CameraInfo.",
                *(depth.name, depth.frame_id, image.frame_id),
            )
        return None
    seen = contents.lens(of_image) or rig.left
    # A driver that registers the depth gives it the image's frame, but may keep the sensor's CameraInfo.
    is_stale = same_frame and contents.infos[of_depth].header.frame_id not in ("", depth.frame_id)
    if image.size == depth.size and (is_stale or is_same_lens(seen, own)):
        return None
    if T_image_depth is None:
        raise CalibrationError(
            f"{depth.name} is not registered to {image.name}: it is from another lens, with the focal length "
            f"{own.P[0, 0]:g} against {seen.P[0, 0]:g}. Record the aligned depth, or the transform "
            f"{image.frame_id} → {depth.frame_id}, with which it is registered here."
        )
    _log.info("%s is not registered to the image, so that is done here, by %s.", depth.name, of_depth)
    depth_camera = camera_of(Rig(own, raw=not is_rectified(depth.name)))
    return Registration(depth_camera, own.size or depth.size, camera_of(rig), image.size, T_image_depth).apply
