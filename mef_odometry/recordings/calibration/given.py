"""What the user says of the calibration: files, folders, or the numbers themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.frame import MAX_PIXELS
from mef_odometry.recordings.calibration.baseline import LONGEST_BASELINE
from mef_odometry.recordings.calibration.find import calibration_at
from mef_odometry.recordings.calibration.imu import camera_files, imu_files_in
from mef_odometry.recordings.calibration.read import FORMATS, CalibrationFiles
from mef_odometry.recordings.calibration.values import Size

_MOST_PIXELS = 1e6  # of a focal length or a principal point


@dataclass(frozen=True)
class GivenCalibration:
    """Each part overrides what the recording says itself."""

    paths: Sequence[str | Path] = ()
    intrinsics: Sequence[float] | None = None
    """fx, fy, cx and cy of a rectified camera. The files then only describe the IMU."""
    baseline: float | None = None
    """Metres."""
    size: Size | None = None
    """Of the images that the calibration was made for."""
    names_in_chain: Sequence[str] = ()
    """They pick the lenses of one camera of a rig out of a chain, in place of its topics or folders."""

    def __post_init__(self) -> None:
        values = self.intrinsics
        if values is not None and not (len(values) == 4 and all(1 < each < _MOST_PIXELS for each in values)):
            raise CalibrationError(
                f"--intrinsics is {' '.join(f'{each:g}' for each in values)}. Give fx, fy, cx and cy in "
                f"pixels, each between 1 and {_MOST_PIXELS:,.0f}."
            )
        if self.baseline is not None and not 0 < self.baseline <= LONGEST_BASELINE:
            raise CalibrationError(
                f"--baseline is {self.baseline:g}. Give the distance between the two cameras in metres, "
                f"above 0 and up to {LONGEST_BASELINE:g}."
            )
        if self.size and not (min(self.size) > 0 and self.size[0] * self.size[1] <= MAX_PIXELS):
            raise CalibrationError(
                f"--calibrated-size is {self.size[0]} {self.size[1]}. Give the width and the height in "
                f"pixels, of at most {MAX_PIXELS // 10**6} megapixels."
            )

    @classmethod
    def of(cls, calibration: "Sequence[str | Path] | GivenCalibration") -> "GivenCalibration":
        return calibration if isinstance(calibration, GivenCalibration) else cls(calibration)

    def cameras(self, otherwise: Sequence[Path] = ()) -> CalibrationFiles | None:
        """`otherwise` are the recording's own files. None if nothing describes a camera."""
        files = [file for path in map(Path, self.paths) for file in _camera_files_at(path)]
        files = [] if self.intrinsics else files or camera_files(otherwise)
        if not (files or self.intrinsics):
            return None
        return CalibrationFiles(files, self.intrinsics, self.baseline, self.size, self.names_in_chain)

    def files(self) -> list[Path]:
        """All that were named, and in a named folder those of the cameras and of the IMU."""
        return [
            file for path in map(Path, self.paths) for file in (*calibration_at(path), *imu_files_in(path))
        ]


def command_without_files(source: str, needs: str) -> str:
    """The end of a message about a missing calibration. `needs` are the options beside --intrinsics."""
    command = " ".join(filter(None, ["mef-odometry run", source, "--intrinsics FX FY CX CY", needs]))
    return f"For rectified images, run `{command}`. Give --calibration FILE for raw ones: {FORMATS}."


def _camera_files_at(path: Path) -> list[Path]:
    files = calibration_at(path)
    if not (files or imu_files_in(path)):
        raise CalibrationError(f"{path} holds no calibration. Name the files: {FORMATS}.")
    return camera_files(files)
