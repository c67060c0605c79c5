"""What a run was made from: its input, its calibration and its settings, as text."""

from collections.abc import Collection, Mapping
from dataclasses import asdict

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.camera import StereoCamera
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.geometry.rig import Rig, size_text
from mef_odometry.odometry.diagnostics.health import of_camera
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.odometry import Settings


def set_up(recording: Recording) -> dict[str, str]:
    """Each row's text by its name."""
    rows = {"Input": ", from ".join(filter(None, (recording.input, recording.source)))}
    if recording.rig:
        rows["Calibration"] = ": ".join(filter(None, (recording.calibrated_by, _cameras(recording.rig))))
    return rows


def settings_rows(settings: Settings, left_out: Collection[str] = ()) -> dict[str, str]:
    """Those that were changed, and the rest."""
    values = {name: value for name, value in asdict(settings).items() if name not in left_out}
    usual = asdict(Settings())
    changed = {name: _value(value) for name, value in values.items() if value != usual[name]}
    rest = {name: _value(value) for name, value in values.items() if name not in changed}
    return {
        title: "; ".join(f"{name}: {text}" for name, text in part.items()) or "none"
        for title, part in (("Changed settings", changed), ("Default settings", rest))
    }


def place(T_base_camera: Array) -> str:
    """In a frame with x forward and z up."""
    position = "x {:.2f}, y {:.2f}, z {:.2f}".format(*T_base_camera[:3, 3].round(2) + 0.0)
    forward, left, up = T_base_camera[:3, 2]
    pitch = np.degrees(np.arcsin(np.clip(-up, -1, 1))).round() + 0.0
    yaw = np.degrees(np.arctan2(left, forward)).round()
    looks = f"{pitch:.0f}° down"
    if yaw and abs(pitch) < 90:
        looks = f"{abs(yaw):.0f}° to the {'left' if yaw > 0 else 'right'} and {looks}"
    return f"the camera is at {position} m, and looks {looks}"


def mount_correction(errors: Mapping[str, float], camera: str) -> str:
    """Out of `Health.rig`. Empty for the first camera, against which the others are placed."""
    degrees, metres = (errors.get(of_camera(camera, f"mount_correction_{unit}")) for unit in ("deg", "m"))
    return "" if degrees is None or metres is None else f"{degrees:.2f}° and {1000 * metres:.0f} mm"


def _cameras(rig: Rig) -> str:
    camera = camera_of(rig)
    parts = [size_text(rig.left.size)] if rig.left.size else []
    parts += [f"raw, {rig.left.model}" if rig.raw else "rectified"]
    parts += [f"{name} {getattr(camera, name):.1f} px" for name in ("fx", "fy", "cx", "cy")]
    return ", ".join(
        parts + ([f"baseline {camera.baseline:.4g} m"] if isinstance(camera, StereoCamera) else [])
    )


def _value(value: object) -> str:
    """As in a parameter file."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if isinstance(value, bool) else str(value) or '""'
