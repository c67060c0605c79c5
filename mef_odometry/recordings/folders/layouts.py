"""Which layout a folder has, or which videos it holds."""

from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.kinds import kind_of
from mef_odometry.files.names import children, find
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.folders.euroc import list_euroc
from mef_odometry.recordings.folders.kitti import list_kitti_odometry, list_kitti_raw
from mef_odometry.recordings.folders.listing import Listing
from mef_odometry.recordings.folders.one_folder import list_one_folder
from mef_odometry.recordings.folders.plain import list_plain, list_two_folders
from mef_odometry.recordings.folders.tum import list_tum
from mef_odometry.recordings.names import right_names
from mef_odometry.recordings.video import is_video

_LAYOUTS = (list_tum, list_euroc, list_kitti_odometry, list_kitti_raw, list_plain)
_LANDMARKS = ("rgb.txt", "mav0", "image_0", "image_2", "image_00", "image_02", "left", "metadata.yaml")
_MOST_FILES = 100  # in a folder that is searched for videos


def list_folder(folder: Path, right: Path | None = None) -> Listing:
    """The folder's files, by the first layout that fits. With `right`, it is the left camera's alone."""
    if right:
        videos = [folder, right] if is_video(folder) and is_video(right) else []
        return _list_videos(videos) or list_two_folders(folder, right)
    for layout in _LAYOUTS:
        if listing := layout(folder):
            return listing
    if inside := [path.name for path in children(folder).values() if find(path, *_LANDMARKS)]:
        together = " If they are the cameras of one rig, name them with --cameras." if inside[1:] else ""
        raise InputError(
            f"{folder} is not a recording, but holds some. Give one of: {', '.join(inside)}.{together}"
        )
    if listing := list_one_folder(folder) or _list_videos(_videos_in(folder)):
        return listing
    what = f", but {kind}" if (kind := kind_of(folder)) else ""
    raise InputError(
        f"{folder} is not a recording of a known kind{what}. Give a ROS bag, a KITTI folder (with image_0 or "
        "image_00), a EuRoC folder (mav0), a TUM RGB-D folder (rgb.txt and depth.txt), a folder with left "
        "and right in it, one or two folders of images, or one or two videos."
    )


def _videos_in(path: Path) -> list[Path]:
    videos = {each.name: each for each in [path, *children(path).values()][:_MOST_FILES] if is_video(each)}
    pairs = [
        [videos[name], videos[other]] for name in videos for other in right_names(name) if other in videos
    ]
    if len(videos) > 1 and len(pairs) != 1:
        raise InputError(f"{path} holds several videos: {', '.join(videos)}. Give one, or left and right.")
    return pairs[0] if pairs else list(videos.values())


def _list_videos(paths: list[Path]) -> Listing | None:
    if not paths:
        return None
    names = [path.stem for path in paths]
    return Listing([], find_calibration(paths[0].parent), tables=paths, names=names, videos=paths)
