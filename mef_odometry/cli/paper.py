"""Run the paper's synthetic experiments, and its KITTI experiment on any folders given. Prints the tables and
draws the figures."""

import argparse
from contextlib import closing
from pathlib import Path

from mef_odometry.cli.tracking import tracked
from mef_odometry.evaluation.paper import tables
from mef_odometry.evaluation.paper.errors import Errors, error_charts
from mef_odometry.evaluation.paper.kitti import sequence_errors, truth_of
from mef_odometry.evaluation.paper.synthetic import REQUIRED, SCALES, SIGMAS, run_synthetic
from mef_odometry.evaluation.plots import save_picture
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.odometry import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", metavar="KITTI", type=Path, nargs="*", help="KITTI odometry sequences with ground truth")
    add("-o", "--output", metavar="DIR", type=Path, default=Path("out/paper"), help="default: %(default)s")


def execute(args: argparse.Namespace) -> int:
    recordings = [open_recording(folder) for folder in args.folders]
    for recording in recordings:
        truth_of(recording)  # fail before the minutes that a whole sequence takes
    names = [folder.resolve().name for folder in args.folders]
    runs = list(zip(names, map(_track, recordings), strict=True))

    convergence = {f"λ = {scale}": run_synthetic(scale=scale) for scale in SCALES}
    noise = {f"σ = {sigma}": run_synthetic(sigma=sigma) for sigma in SIGMAS}
    pictures = [
        save_picture(error_charts("Convergence", convergence, log=True), args.output, "convergence"),
        save_picture(
            error_charts("Noise", noise, log=True, mark=("required", REQUIRED)), args.output, "noise"
        ),
    ]
    print(
        tables.convergence_table(convergence), tables.noise_table(noise), sep="\n\n", end="\n\n", flush=True
    )

    for number, (name, errors) in enumerate(runs, 1):
        charts = error_charts(name, {"error": errors}, log=False, mark=("mean", tables.settled_means(errors)))
        stem = f"errors_{name}" if names.count(name) == 1 else f"errors_{name}_{number}"
        pictures.append(save_picture(charts, args.output, stem))
    if runs:
        print(tables.table_1(runs), end="\n\n")
    print("Figures:", *pictures, sep="\n  ")
    return 0


def _track(recording: Recording) -> Errors:
    odometry = Odometry(recording.rig, Settings(preset="paper", input=recording.input))
    with closing(tracked(recording, odometry)) as results:
        return sequence_errors(recording, (step.estimate for step in results))
