"""Writes a rendered drive as a KITTI odometry folder."""

from pathlib import Path

import cv2
import numpy as np

from mef_odometry.errors import InputError
from mef_odometry.recordings.recording import Recording


def write_kitti(recording: Recording, folder: Path) -> Path:
    """Write image_0/, image_1/, calib.txt, times.txt and poses.txt. Returns the folder."""
    rig = recording.rig
    if rig is None or rig.right is None or rig.raw:
        raise InputError(f"{recording.name}: a KITTI odometry folder holds only rectified stereo pairs.")
    for side in ("image_0", "image_1"):
        (folder / side).mkdir(parents=True, exist_ok=True)
    stamps = []
    for index, frame in enumerate(recording.frames()):
        stamps.append(frame.stamp)
        for side, image in (("image_0", frame.image), ("image_1", frame.right)):
            assert image is not None
            (folder / side / f"{index:06d}.png").write_bytes(cv2.imencode(".png", image)[1].tobytes())
    lines = (" ".join(f"{value:.12e}" for value in lens.P.ravel()) for lens in (rig.left, rig.right))
    (folder / "calib.txt").write_text("".join(f"P{index}: {line}\n" for index, line in enumerate(lines)))
    np.savetxt(folder / "times.txt", stamps, "%.9f")
    if recording.truth is not None:
        np.savetxt(folder / "poses.txt", recording.truth.poses[:, :3].reshape(-1, 12), "%.12e")
    return folder
