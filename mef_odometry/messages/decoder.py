"""From a bundle of messages to a frame and its rig."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.pairs import rectified_pair, with_baseline
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.camera_info import calibration_key, has_baseline, has_distortion, read_lens
from mef_odometry.messages.cloud import read_correspondences
from mef_odometry.messages.fields import focal_baseline, read_depth, read_disparity, read_flow, read_grey
from mef_odometry.messages.images import Bridge
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.readings import readings_of
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.settings.odometry import Settings


class Decoder:
    """Takes the bundles that are to be tracked, in order. Any may be left out; it notices."""

    def __init__(
        self,
        settings: Settings,
        names: Mapping[str, str] | None = None,
        bridge: Bridge | None = None,
        register: Callable[[Array], Array] = lambda depth: depth,
        lookup: Callable[[str, str], Array | None] = lambda target, source: None,
    ) -> None:
        """`register` takes a depth to the image's grid. `lookup` asks TF for T_target_source."""
        self._settings, self._lookup = settings, lookup
        self._names = {topic: (names or {}).get(topic, topic) for topic in topics.TYPES}
        self._readers: dict[str, tuple[str, Callable[[Any], Array]]] = {
            topics.LEFT: ("image", lambda message: read_grey(message, bridge)),
            topics.IMAGE: ("image", lambda message: read_grey(message, bridge)),
            topics.RIGHT: ("right", lambda message: read_grey(message, bridge)),
            topics.DEPTH: (
                "depth",
                lambda message: register(read_depth(message, settings.depth_scale, bridge)),
            ),
            topics.DISPARITY: ("disparity", lambda message: read_disparity(message, bridge)),
            topics.FLOW: ("flow", lambda message: read_flow(message, bridge)),
            topics.MASK: ("mask", lambda message: (read_grey(message, bridge) > 0).astype("uint8")),
        }
        self._last: tuple[int, int | None] | None = None
        self._rig: tuple[Any, Rig] | None = None
        self._pair_frames: list[tuple[str, str]] = []

    def decode(self, bundle: Bundle) -> tuple[Frame, Rig | None]:
        """Raises InputError, with the topic's name."""
        frame = self.frame(bundle)
        return frame, self.rig(bundle, frame)

    def frame(self, bundle: Bundle) -> Frame:
        """Motion from a frame that was not decoded is left out."""
        messages, linked = bundle.messages, self._last == (bundle.epoch, bundle.follows)
        fields: dict[str, Any] = readings_of(messages)
        sizes = []
        for topic, (name, read) in self._readers.items():
            if topic in messages and (linked or topic != topics.FLOW):
                with naming(self._names[topic]):
                    fields[name] = image = read(messages[topic])
                sizes.append((self._names[topic], f"{image.shape[1]}×{image.shape[0]}"))
        for name, size in sizes[1:]:
            if size != sizes[0][1]:
                raise InputError(
                    f"{name} is {size}, but {sizes[0][0]} is {sizes[0][1]}. They must have the same size: "
                    "connect topics that are registered to each other, such as a depth aligned to the colour."
                )
        for name, topic in (("depth", topics.DEPTH), ("right", topics.RIGHT)):
            if name in fields and (taken := nanoseconds(messages[topic].header.stamp)) != bundle.stamp:
                fields[f"{name}_stamp"] = taken / SECOND
        if topics.CORRESPONDENCES in messages:
            with naming(self._names[topics.CORRESPONDENCES]):
                found = read_correspondences(messages[topics.CORRESPONDENCES])
            if linked:
                fields["points"], fields["observations"] = found
        self._last = bundle.epoch, bundle.stamp
        return Frame(bundle.stamp / SECOND, **fields)

    def rig(self, bundle: Bundle, frame: Frame) -> Rig | None:
        """The same object for as long as the calibration stays the same. Raises CalibrationError."""
        infos = {topic: bundle.messages[topic] for topic in topics.INFOS[self._settings.input]}
        if not infos or not (size := frame.size):
            return None
        product = None
        if self._settings.input == "disparity":
            if topics.DISPARITY not in bundle.messages:
                return self._rig[1] if self._rig else None
            with naming(self._names[topics.DISPARITY]):
                product = focal_baseline(bundle.messages[topics.DISPARITY])
        T_left_right = self._placement(bundle)
        key = (
            None if T_left_right is None else T_left_right.round(6).tobytes(),
            *map(calibration_key, infos.values()),
            product,
            any(i.roi.do_rectify for i in infos.values()) and size,
        )
        if self._rig is None or self._rig[0] != key:
            self._rig = key, self._read_rig(infos, size, product, T_left_right)
        return self._rig[1]

    def _placement(self, bundle: Bundle) -> Array | None:
        """From TF, for a stereo pair whose CameraInfo has no baseline."""
        infos = [bundle.messages[topic] for topic in topics.INFOS[self._settings.input]]
        if len(infos) < 2 or any(map(has_baseline, infos)):
            return None
        if topics.RIGHT in bundle.messages:
            pairs = [bundle.messages[topic] for topic in topics.PAIRED["stereo"]], infos
            self._pair_frames = [(left.header.frame_id, right.header.frame_id) for left, right in pairs]
        found = (self._lookup(left, right) for left, right in self._pair_frames if left != right)
        return next((T for T in found if T is not None), None)

    def _read_rig(
        self, infos: dict[str, Any], size: tuple[int, int], product: float | None, T_left_right: Array | None
    ) -> Rig:
        raw, lenses = self._settings.rectify or self._is_distorted_depth(infos), []
        for topic, info in infos.items():
            with naming(self._names[topic]):
                lenses.append(read_lens(info, raw, size))
        if T_left_right is not None:
            return (rectified_pair if raw else with_baseline)(lenses[0], lenses[1], T_left_right)
        if product:
            left, right = lenses[0].P.copy(), lenses[0].P.copy()
            left[:, 3], right[:, 3] = 0, (-product, 0, 0)
            lenses = [replace(lenses[0], P=left), replace(lenses[0], P=right)]
        return Rig(lenses[0], lenses[1] if lenses[1:] else None, raw)

    def _is_distorted_depth(self, infos: dict[str, Any]) -> bool:
        """By CameraInfo's definition, a topic called `image` is distorted, and `image_rect` is not."""
        name = self._names[topics.inputs_of(self._settings).matched[0]]
        return (
            self._settings.input in ("depth", "mono")
            and has_distortion(infos[topics.INFO])
            and not topics.is_rectified(name)
        )
