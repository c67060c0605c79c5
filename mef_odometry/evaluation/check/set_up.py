"""What a recording says of its set-up before any frame is read."""

from mef_odometry.evaluation.check.checklist import Checklist, Items
from mef_odometry.evaluation.report.origin import place, set_up
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.recordings.rig import RigRecording


def judge_set_up(rig: RigRecording, checklist: Checklist, is_live: bool) -> None:
    for name, recording in rig.cameras.items():
        rows, wiring, items = set_up(recording), recording.wiring, checklist.of(name)
        items.measured("topics", rows["Input"], wiring.beyond_the_node if wiring and is_live else None)
        if "Calibration" in rows:
            items.measured("calibration", rows["Calibration"])
        _judge_mount(rig, name, items, is_live)


def _judge_mount(rig: RigRecording, name: str, items: Items, is_live: bool) -> None:
    recording, T_base_first = rig.cameras[name], rig.first.T_base_camera
    wiring = recording.wiring
    if T_base_first is not None:
        chain = f"{wiring.base_frame} → {wiring.camera_frame}: " if wiring else ""
        items.measured("transforms", chain + place(rig.placed(name, T_base_first)))
    elif name in rig.mounts:
        against = f"from {rig.names[0]}, with x along its optical axis and z up, "
        items.measured("transforms", against + place(rig.placed(name, T_BODY_OPTICAL)))
    elif wiring and is_live and wiring.base_frame:
        items["transforms"].problems.append(
            f"There is no transform from {wiring.base_frame} to '{wiring.camera_frame}'. Publish it on "
            "/tf_static. Until then, base_frame:=\"''\" gives the motion of the camera itself."
        )
    else:
        items["transforms"].found = "none places the camera, so its own motion is given"
