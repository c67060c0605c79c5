"""Collects a run frame by frame, and lays out its page."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.evaluation.advice import lacks_scale, no_motion, problems_of, split_code
from mef_odometry.evaluation.association import Pairs, associate
from mef_odometry.evaluation.axes import made_comparable
from mef_odometry.evaluation.charts import Chart
from mef_odometry.evaluation.metrics import MEANINGS, figures
from mef_odometry.evaluation.plots import to_svg
from mef_odometry.evaluation.report import page
from mef_odometry.evaluation.report.history import STATES, History
from mef_odometry.evaluation.report.notices import Notices
from mef_odometry.evaluation.report.origin import mount_correction, place, set_up, settings_rows
from mef_odometry.evaluation.report.pictures import Picture
from mef_odometry.evaluation.report.snapshots import Snapshots
from mef_odometry.evaluation.report.views import Views
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.recordings.recording import Recording, Trajectory
from mef_odometry.recordings.rig import RigRecording
from mef_odometry.settings.odometry import Settings

_PHOTOS = 4
_GAPS = {
    Status.COASTING: "No motion could be measured, so the odometry coasted on its model.",
    Status.LOST: "The odometry was lost and held its pose, so the motion of that time is missing from the "
    "trajectory.",
}
_TIMING = (
    "The time per frame is the odometry's wall time, so it grows with whatever ran beside it, such as the "
    "decoding or rendering of the next images. The bench command measures the CPU time alone."
)
_SENSORS = (
    "The sensors' estimated errors, which the odometry corrects for, and their last values. The biases and "
    "the mount's correction are in the IMU's x, y and z. The offset is the IMU's clock less the camera's."
)


class Report:
    """Give it each frame's estimate with `add`, then take `html()`. `note` stands above the summary."""

    def __init__(
        self,
        recording: Recording | RigRecording,
        settings: Mapping[str, Settings] | None = None,
        note: str = "",
    ) -> None:
        """`settings` are each camera's, by its name."""
        self._rig, self._settings, self.note = RigRecording.of(recording), settings or {}, note
        self._recording = self._rig.first
        self.bridged_frames = 0
        """Those with no measurement and no problem, through which the other sensors carried the odometry."""
        mount = self._recording.T_base_camera
        self._history = History(T_BODY_OPTICAL if mount is None else mount)
        shown = _PHOTOS if len(self._rig.cameras) == 1 else _PHOTOS // 2
        self._snapshots = {name: Snapshots(shown) for name in self._rig.cameras}
        self._notices, self._frames, self._unscaled = Notices(), Counter[str](), 0
        self._seeing: set[str] = set()  # the cameras whose last frame was tracked

    def add(self, estimate: Estimate, image: "Array | None", seconds: float) -> None:
        """`image` is the grey one as tracked, or a debug image in colour. `seconds` is the time taken."""
        self.add_rig(estimate, {"": Picture(image)}, seconds)

    def add_rig(self, estimate: Estimate, pictures: Mapping[str, Picture], seconds: float) -> None:
        """The same, with a picture from each camera that had a frame."""
        frame, problems = len(self._history), problems_of(estimate, self._rig.inputs)
        self._history.add(estimate, seconds)
        self._frames.update(pictures.keys())
        self._unscaled += lacks_scale(estimate)
        for code, text in problems.items():
            self._notices.note(code, text, frame)
        troubled = {split_code(code)[0] for code in problems}
        self._note_gap(estimate.status, frame, pictures.keys(), troubled)
        for name, picture in pictures.items():
            is_bad = name in troubled if name else estimate.status in _GAPS
            if picture.image is not None and (is_bad or estimate.status not in _GAPS):
                self._snapshots[name].offer(frame, partial(picture.drawn, estimate), is_bad)

    def _note_gap(self, status: Status, frame: int, cameras: Collection[str], troubled: set[str]) -> None:
        """A frame with no motion is no gap while another camera tracks at its own stamps."""
        self._seeing -= {*cameras, *troubled}
        if status is Status.TRACKING:
            self._seeing.update(cameras)
        elif status is Status.COASTING and self._seeing:
            return
        elif status is Status.COASTING and self._sensors() and not troubled:
            self.bridged_frames += 1
        elif status in _GAPS:
            self._notices.note(f"status {status}", _GAPS[status], frame)

    def warn(self, record: logging.LogRecord) -> None:
        """Add a warning that was logged before."""
        self._notices.emit(record)

    @contextmanager
    def collecting_warnings(self) -> Iterator[None]:
        """While this is open, the warnings that the package logs go onto the page too."""
        logger = logging.getLogger("mef_odometry")
        logger.addHandler(self._notices)
        try:
            yield
        finally:
            logger.removeHandler(self._notices)

    def trajectory(self) -> Trajectory:
        """The camera's poses so far."""
        return Trajectory(self._history.camera_poses(), self._history["stamp"])

    def was_lost(self) -> bool:
        return STATES.index(Status.LOST) in self._history["state"]

    def from_above(self) -> Chart:
        """The estimate over the truth."""
        return Views(self._history, self._pairs()[0]).from_above()

    def html(self) -> str:
        pairs, no_truth = self._pairs()
        views = Views(self._history, pairs)
        motion = page.grid(to_svg(views.from_above()), "".join(map(to_svg, views.motion())))
        errors = page.paragraph(no_truth) if pairs is None else _error_tiles(pairs)
        parts = [
            page.section("Warnings", self._warnings()),
            page.section(
                "Run",
                *(page.paragraph(text) for text in (self.note, self._bridges()) if text),
                page.tiles(self._summary(views.poses)),
                page.paragraph(_TIMING),
                page.table(self._origin()),
            ),
            page.section("Motion", motion),
            *(self._camera(name, views) for name in self._rig.names),
            "" if self._rig.names else page.section("Debug frames", self._photos("")),
            page.section("Errors", errors, page.charts(views.errors())),
            page.section("Tracking", page.charts(views.tracking())),
        ]
        if not self._rig.names and self._recording.input != "mono":
            parts.append(page.section("Stereo rig", _rig(views.rig(""))))
        if sensors := views.sensors():
            last = page.tiles({chart.title: value for chart, value in sensors})
            charts = page.charts(chart for chart, _ in sensors)
            parts.append(page.section("IMU and speed", page.paragraph(_SENSORS), last, charts))
        # A file name that is not valid UTF-8 arrives with surrogates, which cannot be written.
        return page.document(self._rig.name, parts).encode(errors="replace").decode()

    def _origin(self) -> dict[str, str]:
        """A rig's inputs, calibrations and masks stand under its cameras."""
        names, settings = self._rig.names, next(iter(self._settings.values()), None)
        rows = {"Cameras": ", ".join(names)} if names else set_up(self._recording)
        return rows | (settings_rows(settings, ("input", "mask") if names else ()) if settings else {})

    def _camera(self, name: str, views: Views) -> str:
        """The section on one camera of a rig."""
        last = {key: values[-1] for key, (_, values) in self._history.rig().items()}
        correction = mount_correction(last, name) if name in self._rig.mounts else "none: the reference"
        tiles = {"Frames": f"{self._frames[name]:,}", "Mount correction": correction or "unknown"}
        rows = set_up(self._rig.cameras[name])
        rows["Mount"] = place(self._rig.placed(name, self._history.T_body_camera))
        if name in self._settings and self._settings[name].mask:
            rows["Mask"] = self._settings[name].mask
        problems = [text for code, text in self._notices.problems().items() if split_code(code)[0] == name]
        return page.section(
            f"Camera {name}",
            page.bullets(problems) if problems else "",
            page.tiles(tiles),
            page.table(rows),
            self._photos(name),
            page.charts(views.rig(name)),
        )

    def _sensors(self) -> str:
        """Those beside the camera, in words."""
        used = {"the IMU": self._recording.imu is not None, "the wheels": self._recording.has_speed}
        return " and ".join(name for name in used if used[name])

    def _bridges(self) -> str:
        if not self.bridged_frames:
            return ""
        frames = "one frame" if self.bridged_frames == 1 else f"{self.bridged_frames:,} frames"
        return (
            f"In {frames} the camera gave no motion, and {self._sensors()} bridged the gap. The State chart "
            "shows that as coasting."
        )

    def _pairs(self) -> tuple[Pairs | None, str]:
        """The poses paired with the truth, or the reason that there are none."""
        if self._recording.truth is None or not len(self._history):
            return None, "There is no ground truth to compare with, only the odometry's own uncertainty."
        try:
            return associate(self._recording.truth, self.trajectory()), ""
        except InputError as error:
            return None, str(error)

    def _summary(self, poses: Array) -> dict[str, str]:
        history = self._history
        if not len(history):
            return {"Frames": "0"}
        tracked, seconds = history["state"] == STATES.index(Status.TRACKING), history["seconds"]
        seconds = seconds[np.isfinite(seconds)]
        return {
            "Frames": f"{len(history):,}",
            "Tracked frames": f"{tracked.sum() - self._unscaled:,}",
            **({"Frames without a scale": f"{self._unscaled:,}"} if self._unscaled else {}),
            "Duration": f"{history.elapsed()[-1]:,.1f} s",
            "Distance": f"{np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1).sum():,.2f} m",
            "Median inliers": f"{np.median(history['inliers']):.0f}",
            "Median time per frame": f"{1000 * np.median(seconds):.1f} ms" if len(seconds) else "unknown",
        }

    def _warnings(self) -> str:
        sentences = self._notices.sentences()
        if STATES.index(Status.TRACKING) not in self._history["state"]:
            sentences.insert(0, no_motion(self._rig.inputs.values()))
        return page.bullets(sentences) if sentences else page.paragraph("None.")

    def _photos(self, camera: str) -> str:
        time, shots = self._history.elapsed(), self._snapshots[camera].chosen()
        photos = [page.photo(jpeg, f"Frame {n}, at {time[n]:.1f} s") for n, jpeg in shots]
        if not photos:
            return page.paragraph("This run had no images.")
        key = "Green rings are inliers and red crosses outliers. A line leads to the point's earlier place."
        return page.paragraph(key) + page.grid(*photos)


def _error_tiles(pairs: Pairs) -> str:
    """The figures of `eval`, under the same names."""
    pairs, warnings = made_comparable(pairs)
    known = {key: value for key, value in figures(pairs).items() if value is not None}
    if not known:
        return page.paragraph("The run is too short for any error figure.")
    values = {key: f"{value:.3g} {MEANINGS[key][1]}" for key, value in known.items()}
    tiles = page.tiles(values, {key: MEANINGS[key][0] for key in known})
    return (page.bullets(warnings) if warnings else "") + tiles


def _rig(charts: list[Chart]) -> str:
    if not charts:
        return page.paragraph("No error of the rig was estimated in this run.")
    advice = "The odometry corrects for these errors. If one stays above about a pixel, calibrate again."
    return page.paragraph(advice) + page.charts(charts)
