"""Images that lie in one folder: two cameras' told apart by their names, or one camera's."""

import re
from pathlib import Path

from mef_odometry.files.images import IMAGE_SUFFIXES
from mef_odometry.files.names import children, find, numbered_files
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.dense import DEPTH_SUFFIXES
from mef_odometry.recordings.folders.listing import Listing
from mef_odometry.recordings.folders.lists import depth_entries, image_entries, stereo_entries
from mef_odometry.recordings.folders.numbered import TIMES_FILES, numbered_shots
from mef_odometry.recordings.folders.plain import image_folder

_MARKS = (  # what the first camera's names hold, and the second's
    ("left", "right"),
    (r"(?<![a-z])l(?![a-z])", r"(?<![a-z])r(?![a-z])"),
    (r"^(?!.*depth)", "depth"),
    *((rf"[a-z]_?0?{n}[-_. ]+\D*\d", rf"[a-z]_?0?{n + 1}[-_. ]+\D*\d") for n in (0, 1, 2)),  # I1_000000
    *((rf"\d[-_.][a-z]*{n}$", rf"\d[-_.][a-z]*{n + 1}$") for n in (0, 1)),  # 000000_cam0
)
_MOST = 0.8  # of the images


def list_one_folder(folder: Path) -> Listing | None:
    """The calibration and the stamps lie in it, or else beside it."""
    inner = image_folder(find(folder, "left", "cam0", "camera", "color") or folder)
    suffixes = (*IMAGE_SUFFIXES, *DEPTH_SUFFIXES)
    stems = [path.stem.lower() for path in children(inner).values() if path.suffix.lower() in suffixes]
    if not (stems := [stem for stem in stems if re.search(r"\d", stem)]):
        return None
    home = folder.resolve().parent
    calibration = find_calibration(folder)
    times = find(folder, *TIMES_FILES) or (None if calibration else find(home, *TIMES_FILES))
    marks = next((pair for pair in _MARKS if _divide(stems, *pair)), None)
    if marks is None:
        entries = image_entries(numbered_shots([numbered_files(inner, IMAGE_SUFFIXES)], times)[0])
    else:
        is_depth = marks[1] == "depth"
        first = numbered_files(inner, IMAGE_SUFFIXES, marks[0])
        second = numbered_files(inner, DEPTH_SUFFIXES if is_depth else IMAGE_SUFFIXES, marks[1])
        entries = (depth_entries if is_depth else stereo_entries)(*numbered_shots([first, second], times))
    return Listing(entries, calibration or find_calibration(home), tables=[times])


def _divide(stems: list[str], *marks: str) -> bool:
    first, second = ({stem for stem in stems if re.search(mark, stem)} for mark in marks)
    balanced = 3 * min(len(first), len(second)) >= len(first | second) >= _MOST * len(set(stems))
    return balanced and not first & second
