"""One camera in the node: its messages become frames, and TF places them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node

from mef_odometry.errors import MefError, SettingError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.queues import Bundle, Queue
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.messages.topics import Inputs, inputs_of
from mef_odometry.odometry.intake import read_mask
from mef_odometry.ros.node.libraries import Libraries
from mef_odometry.ros.node.mount import Mount, Placement
from mef_odometry.ros.node.problems import Problems, of_camera
from mef_odometry.ros.node.registration import RegistrationCheck
from mef_odometry.ros.node.subscriptions import MatchedSubscription
from mef_odometry.ros.node.transforms import Transforms
from mef_odometry.settings.cameras import CameraSettings


def checked_inputs(camera: CameraSettings, use_mask_topic: bool) -> Inputs:
    """What the camera reads. Raises MefError at the start for what would fail at the first frame."""
    read_mask(camera.odometry)
    if use_mask_topic and camera.odometry.input == "correspondences":
        raise SettingError("use_mask_topic needs images, and input 'correspondences' has none. Leave it out.")
    return replace(inputs_of(camera.odometry), mask=use_mask_topic)


class Camera:
    """The single camera's name is empty. Each gets all readings too, since its frames wait for them."""

    def __init__(
        self,
        node: Node,
        settings: CameraSettings,
        inputs: Inputs,
        subscriptions: Mapping[str, MatchedSubscription],
        mount: Mount,
        libraries: Libraries,
        transforms: Transforms,
        problems: Problems,
    ) -> None:
        self.name, self.inputs, self.subscriptions, self.mount = settings.name, inputs, subscriptions, mount
        self._transforms, self._problems = transforms, problems
        names = {topic: subscription.name for topic, subscription in subscriptions.items()}
        self.synchronizer = Synchronizer(inputs, names, libraries.matcher)
        self.dropped = self.synchronizer.dropped
        self.frames = 0
        """That were tracked."""
        self.needs_neighbour = inputs.flow or settings.odometry.input == "correspondences"
        """Whether a frame is of use only if the one before it was tracked."""
        self._new_decoder = partial(
            Decoder, settings.odometry, names, libraries.bridge, lookup=transforms.require
        )
        self._decoder = self._new_decoder()
        self._registration = RegistrationCheck(node, names, transforms)
        self._unplaced: Queue[Bundle] = Queue(self.dropped)
        self._bundle: Bundle | None = None  # the last that was decoded, or else the first that is to be

    @property
    def is_replayed(self) -> bool:
        return self.subscriptions[self.inputs.matched[0]].is_replayed

    def put(self, topic: str, message: Any, now: float) -> list[Bundle]:
        """The frames that are complete with this message, and that TF links to the base frame."""
        bundles = self.synchronizer.put(topic, message, now)
        return self._linked(bundles) if bundles else bundles

    def poll(self, now: float, max_latency: float) -> list[Bundle]:
        """The same without a message. A frame waits up to `max_latency` for its transform."""
        linked = self._linked(self.synchronizer.poll(now))
        while self._unplaced and now - self._unplaced[0].time > max_latency:
            self._unplaced.drop("no_transform")
        return linked

    def decode(self, bundle: Bundle) -> tuple[Frame, Rig | None]:
        """For the frames that are to be tracked, in order. Raises InputError."""
        self._bundle = bundle
        decoded = self._decoder.decode(bundle)
        with suppress(MefError):  # the depth's CameraInfo is only a hint
            if problem := self._registration.problem(bundle):
                self._problems.note(of_camera(self.name, "registration", problem))
        return decoded

    @property
    def has_come(self) -> bool:
        """Whether it has had a frame that TF links to the base frame."""
        return self._bundle is not None

    def calibration(self) -> Rig | None:
        """Once it `has_come`, also before its first frame's turn. Raises InputError."""
        assert self._bundle
        return self._new_decoder().decode(self._bundle)[1]

    def place(self, stamp: int, now: float) -> Placement:
        """At any camera's stamp, once it `has_come`. Raises InputError."""
        assert self._bundle
        bundle = self._bundle if stamp == self._bundle.stamp else replace(self._bundle, stamp=stamp)
        return self.mount.place(bundle, now)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Input that cannot be used costs this camera a frame, and the others nothing."""
        try:
            yield
        except MefError as error:
            self.dropped["refused"] += 1
            self._problems.note(of_camera(self.name, "refused", str(error)))

    def _linked(self, bundles: list[Bundle]) -> list[Bundle]:
        for bundle in bundles:
            for topic in self.inputs.streams:
                del bundle.messages[topic]  # `Sensors` has them
        waiting = self._unplaced
        waiting.extend(bundles)
        if not waiting:
            return []
        self._transforms.receive()
        if not self.mount.is_known(waiting[-1].frame_id):
            while waiting.overflows():
                waiting.drop("no_transform")
            return []
        linked, self._bundle = list(waiting), self._bundle or waiting[0]
        waiting.clear()
        return linked
