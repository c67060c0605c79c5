"""Which of a bag's topics stand for the node's."""

import logging
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mef_odometry.errors import InputError
from mef_odometry.messages import topics
from mef_odometry.recordings.bag.candidates import (
    Candidate,
    candidates,
    info_of,
    infos_of_halves,
    of_kind,
    side_by_side,
    single_cameras,
)
from mef_odometry.recordings.bag.contents import CAMERA, Contents, Stream
from mef_odometry.recordings.bag.namespaces import rig_option
from mef_odometry.recordings.calibration.read import CalibrationFiles
from mef_odometry.recordings.names import plain_topic, right_names
from mef_odometry.recordings.side_by_side import pair_within

_BY_ITSELF = [name for name in topics.PAIRED if name != "mono"]  # the inputs that need no other sensor

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Selection:
    input: str
    names: dict[str, str]
    """The bag's topic for each of the node's. A CameraInfo that was not found is left out."""
    streams: tuple[Stream, ...]
    """As in `Candidate`."""
    named: tuple[str, ...]
    """The topics that the user gave."""

    @property
    def is_side_by_side(self) -> bool:
        return self.streams[:1] == self.streams[1:]


def select(
    contents: Contents, wanted: Sequence[str], given: Mapping[str, Any], calibration: CalibrationFiles | None
) -> Selection:
    """`wanted` are the topics that the user named, and `given` the user's settings."""
    if not (contents.streams or contents.unreadable or contents.infos or contents.silent):
        only = f", only {', '.join(sorted(+contents.counts))}" if +contents.counts else ""
        raise InputError(
            f"There are no camera topics{only}. Record them, or start the camera in this ROS_DOMAIN_ID."
        )
    named = [_resolve(contents, name) for name in wanted]
    streams = [contents.streams[name] for name in named if name in contents.streams]
    flows = [stream for stream in streams if stream.kind == topics.FLOW]
    others = [stream for stream in streams if stream.kind != topics.FLOW]
    input_name, chain = given.get("input"), calibration.chain if calibration else None
    if chain and not others and input_name in (None, "stereo"):
        others = [contents.streams[name] for name in chain.pair_among(list(contents.streams))]
    whole = []
    if len(others) < 2 and input_name in (None, "stereo"):
        whole = side_by_side(contents, calibration is not None, *others)
    if input_name == "mono":
        candidate = _one_camera(contents, others, calibration)
    else:
        candidate = (
            _named(contents, others, input_name, whole) if others else _found(contents, input_name, whole)
        )

    roles = topics.PAIRED[candidate.input][-len(candidate.streams) :]
    names = {role: stream.name for role, stream in zip(roles, candidate.streams, strict=True)}
    if flows or given.get("flow") == "topic" or len(roles) < len(topics.PAIRED[candidate.input]):
        names[topics.FLOW] = _flow(flows or of_kind(contents, topics.FLOW))
        if given.get("flow", "topic") != "topic":
            raise InputError(
                f"flow is '{given['flow']}', but these topics' image motion is on {names[topics.FLOW]}. "
                "Give --flow topic, or give --topics an image in place of the flow."
            )
    infos = [name for name in named if name in contents.infos] or _infos(contents, candidate)
    names.update(zip(topics.INFOS[candidate.input], infos, strict=False))
    return Selection(candidate.input, names, candidate.streams, tuple(named))


def _resolve(contents: Contents, wanted: str) -> str:
    name = next((name for name in contents.counts if name.strip("/") == wanted.strip("/")), wanted)
    if name in contents.unreadable:
        raise InputError(f"{name}: {contents.unreadable[name]}")
    if name not in (*contents.streams, *contents.infos, *contents.sensors):
        raise InputError(
            f"There are no images or CameraInfo on {wanted}. Give --topics some of: {_listing(contents)}."
        )
    return name


def _one_camera(contents: Contents, named: list[Stream], calibration: CalibrationFiles | None) -> Candidate:
    """An image that holds a pair is read as stereo, to be halved."""
    of_chain = calibration.chain.topics.values() if calibration and calibration.chain else ()
    cameras = of_kind(contents, CAMERA)
    calibrated = [
        each for name in of_chain for each in cameras if plain_topic(each.name) == plain_topic(name)
    ]
    chosen = [each for each in named if each.kind == CAMERA] or calibrated
    if not cameras:
        raise InputError(f"There is no camera for input mono, only {_listing(contents)}.")
    stream = chosen[0] if chosen else _only(contents, single_cameras(contents)).streams[0]
    holds_pair = (
        pair_within(stream.size, calibration.rig) if calibration else infos_of_halves(contents, stream)
    )
    return Candidate("stereo", (stream, stream)) if holds_pair else Candidate("mono", (stream,))


def _named(
    contents: Contents, streams: list[Stream], input_name: str | None, whole: list[Candidate]
) -> Candidate:
    """One topic is enough where it belongs to a single candidate, or is `whole` in itself."""
    if len(streams) == 1:
        for each in [input_name] if input_name else _BY_ITSELF:
            found = candidates(contents, each, containing=streams[0])
            if found:
                return _only(contents, found)
        if whole:
            return whole[0]
    streams = sorted(streams, key=lambda stream: stream.kind != CAMERA)
    kinds = [stream.kind for stream in streams]
    if kinds == [CAMERA, CAMERA] and streams[0] != streams[1]:
        # 16 bits under a name that does not say so may be a depth, unless it is named as the right camera.
        is_depth = input_name == "depth" and streams[1].name not in right_names(streams[0].name)
        return Candidate("depth" if is_depth else "stereo", tuple(streams))
    if kinds in ([CAMERA, topics.DEPTH], [CAMERA, topics.DISPARITY]):
        return Candidate(kinds[1], tuple(streams))
    raise InputError(
        f"--topics names {' and '.join(f'{stream.name} ({stream.kind})' for stream in streams)}. Name the "
        f"left and the right image, or an image and its depth or disparity, out of: {_listing(contents)}."
    )


def _found(contents: Contents, input_name: str | None, whole: list[Candidate]) -> Candidate:
    """Stereo is preferred to depth, as in the node, unless only the depth camera has a calibration."""
    by_input = [
        found
        for each in ([input_name] if input_name else _BY_ITSELF)
        if (found := candidates(contents, each))
    ] or [whole] * bool(whole)
    if not by_input:
        raise InputError(
            f"There are no topics for {f'input {input_name}' if input_name else 'odometry'}, only "
            f"{_listing(contents)}. It takes a left and a right image, or an image with a depth or disparity "
            "that is registered to it: of one size and one lens. If they are there, give --topics. "
            "For one camera, give --input mono."
        )
    by_input.sort(key=lambda found: not info_of(contents, found[0].streams[0]))
    chosen = _only(contents, by_input[0], [candidate for found in by_input for candidate in found])
    for found in by_input[1:]:
        _log.info("The bag also has %s: %s", found[0].input, " or ".join(map(_option, found)))
    return chosen


def _only(contents: Contents, found: list[Candidate], every: Sequence[Candidate] = ()) -> Candidate:
    if len(found) > 1:
        lines = "".join(f"\n  {_option(candidate)}    ({candidate.input})" for candidate in every or found)
        together = (
            f"Give {option} to use them together, or choose" if (option := rig_option(contents)) else "Choose"
        )
        raise InputError(f"There are several cameras. {together} with one of:{lines}")
    return found[0]


def _option(candidate: Candidate) -> str:
    return shlex.join(["--topics", *dict.fromkeys(stream.name for stream in candidate.streams)])


def _flow(flows: list[Stream]) -> str:
    if not flows:
        raise InputError(
            "Flow is needed from a topic, but none has 32FC2 images. Leave the setting flow out."
        )
    if len(flows) > 1:
        raise InputError(
            f"There are several flows. Give --topics one of: {', '.join(f.name for f in flows)}."
        )
    return flows[0].name


def _infos(contents: Contents, candidate: Candidate) -> list[str]:
    if candidate.streams[:1] == candidate.streams[1:]:
        return infos_of_halves(contents, candidate.streams[0])
    found = [name for stream in candidate.streams if (name := info_of(contents, stream))]
    if candidate.input == "stereo":
        return found if len(set(found)) == 2 else []
    return found or (list(contents.infos) if len(contents.infos) == 1 else [])


def _listing(contents: Contents) -> str:
    described = [f"{s.name} ({s.kind}, {s.size[0]}×{s.size[1]})" for s in contents.streams.values()]
    described += [f"{name} ({why.rstrip('.')})" for name, why in contents.unreadable.items()]
    described += [f"{name} (which sends nothing)" for name in contents.silent]
    return ", ".join(sorted([*described, *contents.infos, *contents.sensors]) or sorted(contents.counts))
