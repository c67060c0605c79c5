"""What the names of topics and files say: which side, which camera, and which CameraInfo is an image's."""

import re
from collections.abc import Collection, Iterable, Iterator
from difflib import SequenceMatcher

from mef_odometry.messages.topics import is_rectified

_SIDES = (
    ("left", "right"),
    ("Left", "Right"),
    ("infra1", "infra2"),  # RealSense
    ("fisheye1", "fisheye2"),
    ("Infrared_1", "Infrared_2"),
    *(
        (f"{stem}{n}", f"{stem}{n + 1}")
        for stem in ("cam", "cam_", "camera", "image_", "image_0")
        for n in (0, 2)
    ),
    ("cam1", "cam2"),
    ("l", "r"),
)
_VARIANTS = {"image", "raw", "rect", "rectified", "undistorted", "color", "colour", "mono", "gray", "grey"}
_TRANSPORTS = {"compressed", "compresseddepth", "zstd"}


def words(name: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", name.lower())


def plain_topic(name: str) -> str:
    """Without its transport's suffix and its outer slashes."""
    base, _, last = name.strip("/").rpartition("/")
    return base if last.lower() in _TRANSPORTS else name.strip("/")


def right_names(left: str) -> Iterator[str]:
    """What the right camera's topic would be called, if this is a left camera's."""
    for first, second in _SIDES:
        right = re.sub(rf"(?<![A-Za-z]){first}(?![a-z0-9])", second, left)
        if right != left:
            yield right


def right_partner(camera: str, cameras: Collection[str]) -> str | None:
    """What a camera would have as its right one, such as cam1 for cam0. None if that is among `cameras`."""
    partner = next(right_names(camera), None)
    return None if partner in cameras else partner


def camera_of(name: str) -> tuple[str, ...]:
    """The same for the raw, rectified, grey, colour and compressed images of one camera."""
    return tuple(word for word in words(name) if word not in _VARIANTS | _TRANSPORTS)


def preference(name: str, compressed: bool) -> tuple[bool, ...]:
    """Lowest for the best of one camera's topics: rectified, then uncompressed, then grey."""
    return not is_rectified(name), compressed, bool({"color", "colour"} & set(words(name)))


def nearest_info(image: str, infos: Iterable[str]) -> str | None:
    """The CameraInfo topic that is named like the image, with no word of another camera's."""
    own = {*words(image), "camera", "info"}
    return max(
        (info for info in infos if set(words(info)) <= own),
        key=lambda info: (len(set(words(info))), SequenceMatcher(None, image, info).ratio()),
        default=None,
    )
