"""Several cameras of a bag, or of the live topics, as one recording."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.topics import RIGHT_INFO
from mef_odometry.recordings.bag.contents import Contents
from mef_odometry.recordings.bag.messages import Message, Messages
from mef_odometry.recordings.bag.namespaces import camera_topics, no_topics, only, topics_of
from mef_odometry.recordings.bag.reader import open_camera
from mef_odometry.recordings.bag.selection import Selection, select
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.calibration.rig import MOUNT_FORMATS, MountError, RigCalibration, RigFiles
from mef_odometry.recordings.names import right_partner
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.rig import RigRecording, reading_camera

Parameters = Mapping[str, Any]


def open_rig_messages(
    messages: Messages,
    calibration: GivenCalibration,
    topics: Sequence[str],
    given: Mapping[str, Parameters],
    raw: bool | None,
) -> RigRecording:
    """`given` has each camera's settings under its name. The rest is as for `open_bag`."""
    files, found = RigFiles(calibration), {}
    with naming(messages.origin):
        for name in given:
            with reading_camera(name):
                found[name] = choose(messages.contents, name, topics, given, files)
        _check_owned(messages.contents, topics, [contents for contents, _ in found.values()])
    shared = RigCalibration(files, {name: _lenses(selection) for name, (_, selection) in found.items()})
    cameras, lead = {}, None
    for name, (contents, selection) in found.items():
        own, view = shared.of_camera(name), _View(messages, contents)
        settings = {**given[name], "input": _input(given[name].get("input"), selection, own)}
        with reading_camera(name):
            cameras[name], source = open_camera(view, own, selection.named, settings, raw, lead)
        lead = lead or source
    mounts = {}
    for name in list(cameras)[1:]:
        with reading_camera(name):
            mounts[name] = _mount(messages, shared, cameras, name)
    return RigRecording(messages.origin, cameras, mounts)


def choose(
    contents: Contents, name: str, topics: Sequence[str], given: Mapping[str, Parameters], files: RigFiles
) -> tuple[Contents, Selection]:
    """A camera's part of the contents, and the input in it that was asked for, or else the best."""
    every = camera_topics(contents)
    own = topics_of(name, every, list(given))
    if not own:
        raise no_topics(contents, name)

    def selected(part: Collection[str], input_name: str | None) -> tuple[Contents, Selection]:
        view = only(contents, part)
        named = [topic for topic in topics if _resolved(contents, topic) in (*part, *contents.sensors)]
        if files.chain and input_name in (None, "stereo") and not set(named) - set(contents.sensors):
            named += files.chain.pair_among(list(view.streams))
        return view, select(view, named, {**given[name], "input": input_name}, None)

    if (wish := given[name].get("input")) != "mono":
        for input_name in dict.fromkeys([wish, None]):
            with suppress(InputError):
                return selected(own, input_name)
        # A camera such as cam0 takes cam1 as its right one, if the calibration shows that they are a pair.
        if partner := right_partner(name, list(given)):
            with suppress(InputError):
                view, selection = selected(own + topics_of(partner, every, list(given)), "stereo")
                if files.is_pair(name, partner) or _has_baseline(view, selection):
                    return view, selection
    return selected(own, "mono")


class _View:
    """The same messages, of which only one camera's are on offer."""

    def __init__(self, messages: Messages, contents: Contents) -> None:
        self.origin, self.contents, self._messages = messages.origin, contents, messages

    def read(self, names: Collection[str], on_error: Callable[[InputError], None]) -> Iterator[Message]:
        return self._messages.read(names, on_error)


def _input(wish: str | None, selection: Selection, calibration: GivenCalibration) -> str:
    """One image for which a chain has two lenses holds a pair."""
    if wish == "mono":
        return wish
    return "stereo" if selection.input == "mono" and calibration.names_in_chain[1:] else selection.input


def _has_baseline(contents: Contents, selection: Selection) -> bool:
    right = contents.lens(selection.names.get(RIGHT_INFO))
    return bool(right and right.P[:, 3].any())


def _lenses(selection: Selection) -> list[str]:
    names = [stream.name for stream in selection.streams]
    return names if selection.input == "stereo" else names[:1]


def _resolved(contents: Contents, topic: str) -> str:
    return next((name for name in contents.counts if name.strip("/") == topic.strip("/")), topic)


def _check_owned(contents: Contents, topics: Sequence[str], parts: Sequence[Contents]) -> None:
    owned = {*contents.sensors, *(topic for part in parts for topic in camera_topics(part))}
    for topic in topics:
        if _resolved(contents, topic) not in owned:
            raise InputError(
                f"--topics names {topic}, which is no sensor's and of none of the --cameras. Leave it out."
            )
    images = [name for part in parts for name in part.streams]
    for name in images:
        if images.count(name) > 1:
            raise InputError(f"{name} fits two of the --cameras. Give more of the start of their topics.")


def _mount(messages: Messages, shared: RigCalibration, cameras: Mapping[str, Recording], name: str) -> Array:
    """A calibration overrides TF."""
    mount = shared.mount(name, {key: each.rig for key, each in cameras.items()}, {})
    if mount is not None:
        return mount
    first = next(iter(cameras))
    first_frame, own_frame = (_frame_of(cameras[each]) for each in (first, name))
    if first_frame == own_frame:
        raise MountError(
            f"Its images are in the frame '{own_frame}', as are those of {first}, so TF cannot place it. "
            f"Give each camera a frame of its own, or give --calibration {MOUNT_FORMATS}."
        )
    mount = messages.contents.transforms.between_cameras(first_frame, own_frame)
    if mount is None:
        raise MountError(
            f"There is no transform from '{first_frame}' to '{own_frame}' in {messages.origin}, so nothing "
            f"places the camera. Publish or record it on /tf_static, or give --calibration {MOUNT_FORMATS}. "
            "If a bag is playing, its /tf_static may have gone by: give the bag itself."
        )
    return mount


def _frame_of(recording: Recording) -> str:
    assert recording.wiring
    return recording.wiring.camera_frame
