"""What a run was made from: its input, its calibration and its settings, as text."""

from dataclasses import asdict

from mef_odometry.geometry.camera import StereoCamera
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.geometry.rig import Rig, size_text
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.odometry import Settings


def set_up(recording: Recording, settings: Settings | None) -> dict[str, str]:
    """Each row's text by its name."""
    rows = {"Input": ", from ".join(filter(None, (recording.input, recording.source)))}
    if recording.rig:
        rows["Calibration"] = ": ".join(filter(None, (recording.calibrated_by, _cameras(recording.rig))))
    if settings:
        values, usual = asdict(settings), asdict(Settings())
        changed = {name: _value(value) for name, value in values.items() if value != usual[name]}
        rest = {name: _value(value) for name, value in values.items() if name not in changed}
        for title, part in (("Changed settings", changed), ("Default settings", rest)):
            rows[title] = "; ".join(f"{name}: {text}" for name, text in part.items()) or "none"
    return rows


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
