"""From a bundle of messages to a frame and its rig."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.camera_info import calibration_key, has_distortion, read_lens
from mef_odometry.messages.cloud import read_correspondences
from mef_odometry.messages.fields import focal_baseline, read_depth, read_disparity, read_flow, read_grey
from mef_odometry.messages.images import Bridge
from mef_odometry.messages.queues import Bundle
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
    ) -> None:
        """`register` takes a depth to the image's grid."""
        self._settings = settings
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
        }
        self._last: tuple[int, int | None] | None = None
        self._rig: tuple[Any, Rig] | None = None

    def decode(self, bundle: Bundle) -> tuple[Frame, Rig | None]:
        """Raises InputError, with the topic's name."""
        frame = self.frame(bundle)
        return frame, self.rig(bundle, frame)

    def frame(self, bundle: Bundle) -> Frame:
        """Motion from a frame that was not decoded is left out."""
        messages, linked = bundle.messages, self._last == (bundle.epoch, bundle.follows)
        fields: dict[str, Any] = {}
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
        if "depth" in fields and (taken := nanoseconds(messages[topics.DEPTH].header.stamp)) != bundle.stamp:
            fields["depth_stamp"] = taken / SECOND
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
        key = (
            *map(calibration_key, infos.values()),
            product,
            any(i.roi.do_rectify for i in infos.values()) and size,
        )
        if self._rig is None or self._rig[0] != key:
            self._rig = key, self._read_rig(infos, size, product)
        return self._rig[1]

    def _read_rig(self, infos: dict[str, Any], size: tuple[int, int], product: float | None) -> Rig:
        raw, lenses = self._settings.rectify or self._is_distorted_depth(infos), []
        for topic, info in infos.items():
            with naming(self._names[topic]):
                lenses.append(read_lens(info, raw, size))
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
