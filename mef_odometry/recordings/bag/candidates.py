"""The sets of a bag's topics that the odometry could run on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.recordings import names
from mef_odometry.recordings.bag.contents import CAMERA, Contents, Stream


@dataclass(frozen=True)
class Candidate:
    input: str
    streams: tuple[Stream, ...]
    """The left and the right image; or the image, if there is one, and the depth or the disparity."""


def candidates(contents: Contents, input_name: str, containing: Stream | None = None) -> list[Candidate]:
    """The best one for each camera."""
    if input_name == "stereo":
        found = list(_named_pairs(contents)) or list(_calibrated_pairs(contents))
    elif input_name in ("correspondences", "mono"):
        found = [(stream,) for stream in of_kind(contents, CAMERA if input_name == "mono" else input_name)]
    else:
        found = list(_registered_pairs(contents, input_name))
    found = [streams for streams in found if containing is None or containing in streams]
    best: dict[tuple[str, ...], tuple[Stream, ...]] = {}
    for streams in sorted(found, key=lambda streams: _rank(contents, streams)):
        best.setdefault(names.camera_of(streams[-1].name), streams)
    calibrated = [streams for streams in best.values() if info_of(contents, streams[0])]
    return [Candidate(input_name, streams) for streams in calibrated or best.values()]


def single_cameras(contents: Contents) -> list[Candidate]:
    """The left camera of each pair; failing that, each that has a depth; failing that, each camera."""
    for input_name in ("stereo", "depth", "disparity"):
        found = [each.streams[0] for each in candidates(contents, input_name) if each.streams[1:]]
        if found and (info_of(contents, found[0]) or not contents.infos):
            return [Candidate("mono", (stream,)) for stream in dict.fromkeys(found)]
    return candidates(contents, "mono")


def side_by_side(contents: Contents, has_calibration: bool, only: Stream | None = None) -> list[Candidate]:
    """Cameras whose image may hold a pair: by the user's file, or by two CameraInfo of half its size."""
    best: dict[tuple[str, ...], Stream] = {}
    for stream in sorted([only] if only else of_kind(contents, CAMERA), key=lambda s: _rank(contents, (s,))):
        if stream.kind == CAMERA and (has_calibration or infos_of_halves(contents, stream)):
            best.setdefault(names.camera_of(stream.name), stream)
    return [Candidate("stereo", (stream, stream)) for stream in best.values()]


def infos_of_halves(contents: Contents, stream: Stream) -> list[str]:
    """The left one first. Empty unless there are two."""
    width, height = stream.size
    sizes = {name: lens.size for name in sorted(contents.infos) if (lens := contents.lens(name))}
    found = [name for name, size in sizes.items() if size in ((width / 2, height), (width, height / 2))]
    return found if len(found) == 2 else []


def of_kind(contents: Contents, kind: str) -> list[Stream]:
    return [stream for _, stream in sorted(contents.streams.items()) if stream.kind == kind]


def info_of(contents: Contents, stream: Stream) -> str | None:
    """Its CameraInfo topic, by name or else by frame."""
    in_frame = [
        name for name, info in sorted(contents.infos.items()) if info.header.frame_id == stream.frame_id
    ]
    return names.nearest_info(stream.name, contents.infos) or (in_frame[0] if len(in_frame) == 1 else None)


def _rank(contents: Contents, streams: tuple[Stream, ...]) -> tuple[object, ...]:
    most = max(contents.counts[stream.name] for stream in contents.streams.values())
    return (
        not info_of(contents, streams[0]),
        2 * min(contents.counts[stream.name] for stream in streams) < most,  # a preview, at a lower rate
        streams[0].frame_id != streams[-1].frame_id and streams[-1].kind != CAMERA,
        [names.preference(stream.name, stream.compressed) for stream in streams],
    )


def _named_pairs(contents: Contents) -> Iterator[tuple[Stream, ...]]:
    cameras = {stream.name: stream for stream in of_kind(contents, CAMERA)}
    for left in cameras.values():
        yield from ((left, cameras[name]) for name in names.right_names(left.name) if name in cameras)


def _calibrated_pairs(contents: Contents) -> Iterator[tuple[Stream, ...]]:
    """Where the names say nothing: two cameras with one focal length, of which one has a baseline."""
    for pair in permutations(of_kind(contents, CAMERA), 2):
        left, right = (contents.lens(info_of(contents, stream)) for stream in pair)
        if (
            left
            and right
            and left.P[0, 0] == right.P[0, 0]
            and (right.P[0, 3] < 0 <= left.P[0, 3] or Rig(left, right).is_vertical)
        ):
            yield pair


def _registered_pairs(contents: Contents, kind: str) -> Iterator[tuple[Stream, ...]]:
    cameras, depths = of_kind(contents, CAMERA), of_kind(contents, kind)
    for depth in (each for each in depths if not {"confidence", "amplitude"} & set(names.words(each.name))):
        registered = [image for image in cameras if _is_registered(contents, image, depth)]
        yield from ((image, depth) for image in registered)
        if not registered and of_kind(contents, topics.FLOW):
            yield (depth,)


def _is_registered(contents: Contents, image: Stream, depth: Stream) -> bool:
    if image.size != depth.size:
        return False
    if image.frame_id == depth.frame_id:
        return True
    seen, measured = (contents.lens(info_of(contents, stream)) for stream in (image, depth))
    return not (seen and measured) or np.allclose(seen.P, measured.P, rtol=1e-4, atol=1e-3)
