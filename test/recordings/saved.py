"""A short rendered drive, saved in each layout and with each kind of calibration file."""

from functools import cache

import cv2
import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from mef_odometry.geometry import se3
from mef_odometry.simulation import RenderedDrive
from test.files.forms import written

SIZE = (320, 128)
EPOCH = 1_317_042_145  # 2011-09-26 13:02:25 UTC
EUROC_HEADING = (
    "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []"
)


@cache
def rendered(length=10.0, size=SIZE, **options):
    """The drive and its frames. The default has more than ten, so that 9.png must come before 10.png."""
    drive = RenderedDrive(length, size=size, **options)
    return drive, list(drive.frames())


def save_image(path, image):
    return written(path, cv2.imencode(path.suffix.lower(), image)[1].tobytes())


def save_pairs(frames, left, right, name=lambda n, frame: f"{n:06d}.png"):
    for n, frame in enumerate(frames):
        save_image(left / name(n, frame), frame.image)
        save_image(right / name(n, frame), frame.right)


def row(values, separator=" "):
    return separator.join(f"{value:.17g}" for value in np.ravel(values))


def lines(rows):
    return "".join(f"{each}\n" for each in rows)


def quaternion(T):
    return Rotation.from_matrix(np.array(T[:3, :3])).as_quat()


def save_yaml(path, document, header=""):
    return written(path, header + yaml.safe_dump(document, default_flow_style=None))


def matrix(M):
    M = np.atleast_2d(M)
    return {"rows": M.shape[0], "cols": M.shape[1], "data": M.ravel().tolist()}


def camera_info(lens):
    return {
        "image_width": lens.size[0],
        "image_height": lens.size[1],
        "camera_matrix": matrix(lens.K),
        "distortion_model": lens.model,
        "distortion_coefficients": matrix(lens.D),
        "rectification_matrix": matrix(lens.R),
        "projection_matrix": matrix(lens.P),
    }


def kalibr_camera(lens, radtan, coefficients):
    return {
        "camera_model": "pinhole",
        "intrinsics": lens.K[[0, 1, 0, 1], [0, 1, 2, 2]].tolist(),
        "distortion_model": "equidistant" if lens.model == "equidistant" else radtan,
        coefficients: lens.D[:4].tolist() or [0.0] * 4,
        "resolution": list(lens.size),
    }


def camchain(drive):
    cam0, cam1 = (
        kalibr_camera(lens, "radtan", "distortion_coeffs") for lens in (drive.rig.left, drive.rig.right)
    )
    return {"cam0": cam0, "cam1": {**cam1, "T_cn_cnm1": np.linalg.inv(drive.T_left_right).tolist()}}


def save_ros_pair(folder, drive):
    return [
        save_yaml(folder / f"{side}.yaml", camera_info(getattr(drive.rig, side)))
        for side in ("left", "right")
    ]


def save_camchain(folder, drive):
    return [save_yaml(folder / "camchain.yaml", camchain(drive))]


def save_sensors(folder, drive):
    mounts = (drive.T_base_camera, drive.T_base_camera @ drive.T_left_right)
    return [
        save_yaml(
            folder / f"cam{n}" / "sensor.yaml",
            {"T_BS": matrix(T), **kalibr_camera(lens, "radial-tangential", "distortion_coefficients")},
            "%YAML:1.0\n",
        )
        for n, (lens, T) in enumerate(zip((drive.rig.left, drive.rig.right), mounts, strict=True))
    ]


def save_cam_to_cam(folder, drive):
    """With a distorting lens, the raw images are the drive's, and the rectified ones would be smaller."""
    entries, poses = ["calib_time: 09-Jan-2012 13:57:47"], (np.eye(4), np.linalg.inv(drive.T_left_right))
    for n, (lens, T) in enumerate(zip((drive.rig.left, drive.rig.right), poses, strict=True)):
        larger = np.add(lens.size, 16)
        sizes = (lens.size, lens.size - np.array(16)) if drive.rig.raw else (larger, lens.size)
        values = {"S": sizes[0], "K": lens.K, "D": lens.D if drive.rig.raw else np.zeros(5)}
        values |= {"R": T[:3, :3], "T": T[:3, 3], "S_rect": sizes[1], "R_rect": lens.R, "P_rect": lens.P}
        entries += [f"{name}_0{n}: {row(value)}" for name, value in values.items()]
    return [written(folder / "calib_cam_to_cam.txt", lines(entries))]


def save_kitti_odometry(folder, drive, frames):
    save_pairs(frames, folder / "image_0", folder / "image_1")
    written(folder / "calib.txt", f"P0: {row(drive.rig.left.P)}\nP1: {row(drive.rig.right.P)}\n")
    written(folder / "times.txt", lines(f"{frame.stamp:e}" for frame in frames))
    written(folder / "poses.txt", lines(row(T[:3]) for T in drive.truth.poses[: len(frames)]))
    return folder


def save_kitti_raw(day, drive, frames):
    """The inertial unit is the base frame, near the equator, where the map's scale is 1."""
    folder = day / "2011_09_26_drive_0001_sync"
    save_pairs(
        frames, folder / "image_00" / "data", folder / "image_01" / "data", lambda n, _: f"{n:010d}.png"
    )
    for sensor in ("image_00", "image_01", "oxts"):
        dates = (f"2011-09-26 13:02:{25 + frame.stamp:.9f}" for frame in frames)
        written(folder / sensor / "timestamps.txt", lines(dates))
    T_camera_base, T_velo_base = np.linalg.inv(drive.T_base_camera), np.eye(4)
    T_velo_base[:3, 3] = -0.8, 0.3, -0.8
    for name, T in (
        ("imu_to_velo", T_velo_base),
        ("velo_to_cam", T_camera_base @ np.linalg.inv(T_velo_base)),
    ):
        written(day / f"calib_{name}.txt", f"R: {row(T[:3, :3])}\nT: {row(T[:3, 3])}\n")
    for n, T in enumerate(drive.T_base_camera @ drive.truth.poses[: len(frames)] @ T_camera_base):
        longitude, latitude = np.degrees(T[:2, 3] / 6378137)
        fix = [latitude, 8 + longitude, 100 + T[2, 3], *Rotation.from_matrix(T[:3, :3]).as_euler("xyz")]
        written(folder / "oxts" / "data" / f"{n:010d}.txt", f"{row(fix)} {row(np.zeros(24))}\n")
    save_cam_to_cam(day, drive)
    return folder


def save_euroc(folder, drive, frames):
    vehicle, stamps = folder / "mav0", [EPOCH * 10**9 + round(frame.stamp * 1e9) for frame in frames]
    save_pairs(frames, vehicle / "cam0" / "data", vehicle / "cam1" / "data", lambda n, _: f"{stamps[n]}.png")
    for camera in ("cam0", "cam1"):
        written(
            vehicle / camera / "data.csv",
            lines(["#timestamp [ns],filename", *(f"{t},{t}.png" for t in stamps)]),
        )
    save_sensors(vehicle, drive)
    body = drive.truth.poses @ np.linalg.inv(drive.T_base_camera)
    states = (
        f"{t},{row([*T[:3, 3], *np.roll(quaternion(T), 1), *np.zeros(9)], ',')}"
        for t, T in zip(stamps, body, strict=False)
    )
    written(vehicle / "state_groundtruth_estimate0" / "data.csv", lines([EUROC_HEADING, *states]))
    return folder


def save_plain(folder, drive, frames, calibration=save_ros_pair):
    save_pairs(frames, folder / "left", folder / "right", lambda n, _: f"{n}.png")
    written(folder / "times.txt", lines(frame.stamp for frame in frames))
    calibration(folder, drive)
    return folder


@cache
def tum_depth(drive, number):
    """Taken 4 ms after the colour. At 5,000 units a metre, its 16 bits end at 13 m."""
    poses, step = drive.truth.poses, min(number, len(drive.truth.poses) - 2)
    way = se3.log(se3.inverse(poses[step]) @ poses[step + 1])
    depth = drive.render(poses[number] @ se3.exp(0.04 * way)).depth
    return np.where(depth < 13, np.round(depth * 5000), 0).astype(np.uint16)


def save_tum(folder, drive, frames):
    for kind, delay in (("rgb", 0.0), ("depth", 0.004)):
        stamps = [f"{EPOCH + frame.stamp + delay:.6f}" for frame in frames]
        for n, (stamp, frame) in enumerate(zip(stamps, frames, strict=True)):
            image = tum_depth(drive, n) if delay else np.dstack([frame.image] * 3)
            save_image(folder / kind / f"{stamp}.png", image)
        written(
            folder / f"{kind}.txt", lines(["# timestamp filename", *(f"{t} {kind}/{t}.png" for t in stamps)])
        )
    poses = zip(frames, drive.truth.poses, strict=False)
    written(
        folder / "groundtruth.txt", lines(row([EPOCH + f.stamp, *T[:3, 3], *quaternion(T)]) for f, T in poses)
    )
    save_yaml(folder / "camera.yaml", camera_info(drive.rig.left))
    return folder


def save_flo(path, flow):
    return written(
        path, b"PIEH" + np.array(flow.shape[1::-1], "<i4").tobytes() + flow.astype("<f4").tobytes()
    )


def save_kitti_flow(path, flow):
    valid = np.isfinite(flow).all(axis=2)
    counts = np.where(valid[..., None], np.round(flow * 64 + 2**15), 0).clip(0, 2**16 - 1)
    return save_image(path, np.dstack([valid, counts[..., 1], counts[..., 0]]).astype(np.uint16))


LAYOUTS = {
    "kitti_odometry": lambda folder, n=None: save_kitti_odometry(folder, *_first(n)),
    "kitti_raw": lambda folder, n=None: save_kitti_raw(folder, *_first(n)),
    "euroc": lambda folder, n=None: save_euroc(folder, *_first(n)),
    "plain": lambda folder, n=None: save_plain(folder, *_first(n)),
    "tum": lambda folder, n=None: save_tum(folder, *_first(n, input="depth")),
}
"""Each saves the default drive, or its first n frames, and returns the recording's folder."""


def _first(n, **options):
    drive, frames = rendered(**options)
    return drive, frames[:n]
