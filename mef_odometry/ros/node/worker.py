"""From one frame's messages to its estimate."""

from collections.abc import Mapping

import cv2

from mef_odometry.arrays import Array
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.bundle import Bundle
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.images import Bridge
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.odometry.odometry import Odometry, read_mask
from mef_odometry.settings.odometry import Settings


class Worker:
    """Starts the odometry with the first usable calibration, and follows changes of calibration and time."""

    def __init__(self, settings: Settings, names: Mapping[str, str], bridge: Bridge | None) -> None:
        read_mask(settings)  # refuse a wrong path at the start, not at the first frame
        if settings.flow != "dense":
            cv2.setNumThreads(1)  # on a few hundred points, threads cost more than they save
        self._settings, self._decoder = settings, Decoder(settings, names, bridge)
        self._odometry: Odometry | None = None
        self._rig: Rig | None = None
        self._epoch = 0

    @property
    def image(self) -> Array | None:
        """The last left image, as it was tracked."""
        return self._odometry.image if self._odometry else None

    def process(self, bundle: Bundle) -> Estimate:
        """Raises InputError for a frame that cannot be used, and stays usable."""
        frame = self._decoder.frame(bundle)
        rig = self._decoder.rig(bundle, frame)
        if self._odometry is None:
            self._odometry = Odometry(rig, self._settings)
        elif rig and rig is not self._rig:
            self._odometry.recalibrate(rig)
        if bundle.epoch != self._epoch:
            self._odometry.interrupt()
        self._rig, self._epoch = rig, bundle.epoch
        return self._odometry.track(frame)

    def configure(self, settings: Settings) -> None:
        """Take the live settings."""
        self._settings = settings
        if self._odometry:
            self._odometry.configure(settings)

    def interrupt(self) -> None:
        """Forget the last frame, and keep the pose."""
        if self._odometry:
            self._odometry.interrupt()

    def reset(self) -> None:
        """Start again from the identity."""
        if self._odometry:
            self._odometry.reset()
