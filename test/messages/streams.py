"""Topics whose every image shows the number of its frame, so that a wrong pair is seen."""

from dataclasses import dataclass, field

import numpy as np

from mef_odometry.messages import topics
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.settings.odometry import Settings
from test.messages.builders import MILLISECOND, cloud, disparity, image, info

START = 1_700_000_000_123_456_789


def numbered(topic, number, stamp):
    values = np.full((48, 64), number + 1)
    if topic == topics.DISPARITY:
        return disparity(values, stamp=stamp)
    if topic == topics.CORRESPONDENCES:
        return cloud(values[:4, :5], stamp=stamp)
    if topic in (topics.DEPTH, topics.FLOW):
        channels = 1 + (topic == topics.FLOW)
        return image(np.dstack([values] * channels).astype(np.float32), f"32FC{channels}", stamp=stamp)
    return image(values.astype(np.uint8), stamp=stamp)


def number_of(values):
    return None if values is None else int(values.flat[0]) - 1


@dataclass
class Feed:
    """A synchronizer and a decoder, which keep all that they give."""

    settings: Settings = field(default_factory=Settings)
    period_ms: float = 100
    calibrated: bool = True
    names: dict = field(default_factory=dict)

    def __post_init__(self):
        self.synchronizer, self.decoder = (
            Synchronizer(topics.inputs_of(self.settings), self.names),
            Decoder(self.settings, self.names),
        )
        self.bundles, self.now = [], 0.0
        if self.calibrated:
            self.calibrate()

    def calibrate(self):
        for topic in topics.INFOS[self.settings.input]:
            self.add(topic, info(0.5 * (topic == topics.RIGHT_INFO)))

    def add(self, topic, message):
        self.bundles += self.synchronizer.put(topic, message, self.now)

    def send(self, topic, number, late_ms=0.0):
        stamp = START + round((number * self.period_ms + late_ms) * MILLISECOND)
        self.add(topic, numbered(topic, number, stamp))

    def play(self, numbers, lost=(), late_ms=0.0):
        """`lost` holds pairs of a topic and a number. `late_ms` is of the second topic's stamps."""
        paired = topics.inputs_of(self.settings).matched
        for number in numbers:
            self.now += self.period_ms / 1000
            for topic in [*paired, *[topics.FLOW] * (self.settings.flow == "topic" and number > 0)]:
                if (topic, number) not in lost:
                    self.send(topic, number, late_ms if topic in paired[1:] else 0)
        return self

    def frames(self):
        self.bundles += self.synchronizer.poll()
        return [self.decoder.frame(bundle) for bundle in self.bundles]

    def numbers(self, *fields):
        return [tuple(number_of(getattr(frame, name)) for name in fields) for frame in self.frames()]
