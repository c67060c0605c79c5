"""What the odometry finds as it runs: its own problems, its points and its sensors' errors."""

from array import array

import numpy as np

from mef_odometry.evaluation.advice import FEW_CORRESPONDENCES, problems_of
from mef_odometry.evaluation.check.checklist import Checklist
from mef_odometry.evaluation.report.notices import Notices
from mef_odometry.odometry.estimate import Estimate, Status

_LEAST_TRACKED = 0.9
_FEW_MOTIONS = "Too few motions were measured. Give it some seconds of a view with texture, while it moves."


class EstimateSurvey:
    def __init__(self, input_name: str) -> None:
        self._input = input_name
        self._notices, self._inliers, self._count = Notices(), array("d"), 0
        self._sensors: dict[str, float] = {}

    def add(self, estimate: Estimate) -> None:
        for code, text in problems_of(estimate, self._input).items():
            self._notices.note(code, text, self._count)
        if estimate.status is Status.TRACKING:
            self._inliers.append(estimate.health.inliers)
        self._count, self._sensors = self._count + 1, self._sensors | estimate.health.sensors

    def judge(self, checklist: Checklist) -> None:
        problems = self._notices.problems()
        for code, text in problems.items():
            checklist.add_problem(code, text)
        tracked, steps = len(self._inliers), max(self._count - 1, 0)
        found = f"{tracked} of {steps} motions measured"
        found += f", with {np.median(self._inliers):.0f} inliers each" if tracked else ""
        is_unexplained = tracked < max(_LEAST_TRACKED * steps, 1) and not problems
        problem = FEW_CORRESPONDENCES if self._input == "correspondences" else _FEW_MOTIONS
        checklist.measured("texture", found, problem if is_unexplained else None)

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
