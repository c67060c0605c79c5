"""The experiments' results as text."""

from collections.abc import Mapping, Sequence

import numpy as np

from mef_odometry.evaluation.metrics import SETTLING_FRAMES
from mef_odometry.evaluation.paper.errors import Errors
from mef_odometry.evaluation.paper.kitti import TABLE_1, sequence_of
from mef_odometry.evaluation.paper.synthetic import FRAMES, JUMPS
from mef_odometry.evaluation.tables import table


def settled_means(errors: Errors) -> tuple[float, float]:
    """Degrees and metres, without the first frames."""
    return float(errors.degrees[SETTLING_FRAMES:].mean()), float(errors.metres[SETTLING_FRAMES:].mean())


def convergence_table(runs: Mapping[str, Errors]) -> str:
    rows = [("", "start", *(f"jump at {jump}" for jump in JUMPS))]
    for label, errors in runs.items():
        phases = zip((2, *JUMPS), (*JUMPS, FRAMES + 1), strict=True)
        settled = (np.flatnonzero(errors.metres[first - 1 : end - 1] < 1e-3) for first, end in phases)
        rows.append((label, *(str(frames[0] + 1) if len(frames) else "not reached" for frames in settled)))
    return table("Convergence: frames until the translation error is under 1 mm", rows)


def noise_table(runs: Mapping[str, Errors]) -> str:
    rows: list[Sequence[str]] = [("", "frame_deg", "frame_m", "worst deg", "worst m")]
    for label, errors in runs.items():
        worst = (values[SETTLING_FRAMES:].max() for values in (errors.degrees, errors.metres))
        rows.append((label, *(f"{value:.4f}" for value in (*settled_means(errors), *worst))))
    return table(f"Noise: errors in frames {SETTLING_FRAMES + 1} to {FRAMES}", rows)


def table_1(runs: Sequence[tuple[str, Errors]]) -> str:
    """One row for each folder's name and errors."""
    rows: list[Sequence[str]] = [("", "frames", "frame_m", "frame_deg", "paper's m", "paper's deg")]
    for name, errors in runs:
        degrees, metres = settled_means(errors)
        printed = TABLE_1.get(sequence_of(name) or "", ("-", "-"))
        rows.append(
            (name, str(len(errors.metres) + 1), f"{metres:.4f}", f"{degrees:.4f}", *map(str, printed))
        )
    return table("Table 1: mean error per frame. The paper's figures are of whole sequences", rows)
