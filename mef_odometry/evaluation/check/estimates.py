"""What the odometry finds as it runs: its own problems, its points, and its mounts' and sensors' errors."""

from array import array
from collections.abc import Mapping

import numpy as np

from mef_odometry.evaluation.advice import FEW_CORRESPONDENCES, NO_SCALE, lacks_scale, problems_of, split_code
from mef_odometry.evaluation.check.checklist import Checklist, Items
from mef_odometry.evaluation.report.notices import Notices
from mef_odometry.evaluation.report.origin import mount_correction
from mef_odometry.odometry.estimate import Estimate, Status

_LEAST_TRACKED = 0.9
_FEW_MOTIONS = "Too few motions were measured. Give it some seconds of a view with texture, while it moves."


class EstimateSurvey:
    def __init__(self, inputs: Mapping[str, str]) -> None:
        """`inputs` are the cameras', by their names."""
        self._inputs, self._notices, self._count = inputs, Notices(), 0
        self._motions = {name: _Motions(is_alone=len(inputs) == 1) for name in inputs}
        self._sensors: dict[str, float] = {}
        self._rig: dict[str, float] = {}

    def add(self, estimate: Estimate, inliers: Mapping[str, int]) -> None:
        """`inliers` are those of each camera that had a frame."""
        for code, text in problems_of(estimate, self._inputs).items():
            self._notices.note(code, text, self._count)
        for name, count in inliers.items():
            self._motions[name].add(estimate, count)
        self._count += 1
        self._sensors |= estimate.health.sensors
        self._rig |= estimate.health.rig

    def judge(self, checklist: Checklist) -> None:
        problems = self._notices.problems()
        for code, text in problems.items():
            checklist.add_problem(code, text)
        for name, motions in self._motions.items():
            items = checklist.of(name)
            is_explained = any(split_code(code)[0] in (name, "") for code in problems)
            motions.judge(items, self._inputs[name], is_explained)
            if correction := mount_correction(self._rig, name):
                items["transforms"].found += f"; the odometry corrects that by {correction}"

    def sensor_errors(self, name: str) -> str:
        """Of the `imu` or the `speed`, as far as they were estimated."""
        values, parts = self._sensors, []
        if name == "speed" and "speed_scale" in values:
            parts.append(f"scale {values['speed_scale']:.3f}")
        if name == "imu":
            if gyroscope := [value for key, value in values.items() if key.startswith("gyroscope_bias")]:
                parts.append(f"gyroscope bias {np.degrees(np.linalg.norm(gyroscope)):.2f} °/s")
            if "imu_clock_offset_s" in values:
                parts.append(f"clock offset {1000 * values['imu_clock_offset_s']:+.0f} ms")
        return "".join(f", {part}" for part in parts)


class _Motions:
    """How many of one camera's frames gave a motion."""

    def __init__(self, is_alone: bool) -> None:
        """In a rig, a camera may wait for parallax while the others track, so one motion is enough."""
        self._is_alone = is_alone
        self._inliers, self._frames, self._unscaled = array("d"), 0, 0

    def add(self, estimate: Estimate, inliers: int) -> None:
        self._frames += 1
        if lacks_scale(estimate):
            self._unscaled += 1
        elif estimate.status is Status.TRACKING and (inliers or self._is_alone):
            self._inliers.append(inliers)

    def judge(self, items: Items, input_name: str, is_explained: bool) -> None:
        tracked, steps = len(self._inliers), max(self._frames - 1, 0)
        found = f"{tracked} of {steps} motions measured"
        found += f", with {np.median(self._inliers):.0f} inliers each" if tracked else ""
        found += f"; {self._unscaled} more had no scale yet" if self._unscaled else ""
        needed = _LEAST_TRACKED * (steps - self._unscaled) if self._is_alone else 1
        if is_explained or tracked >= max(needed, 1):
            problem = None
        elif self._unscaled and not tracked:
            problem = NO_SCALE
        else:
            problem = FEW_CORRESPONDENCES if input_name == "correspondences" else _FEW_MOTIONS
        items.measured("texture", found, problem)
