"""Kalibr's camera chains and EuRoC's sensor.yaml, which give each lens and its pose but no rectification."""

import logging
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.pairs import rectified_pair
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.values import (
    camera_matrix,
    distortion_model,
    image_size,
    numbers,
    transform,
)
from mef_odometry.recordings.names import camera_of, plain_topic, words

_log = logging.getLogger(__name__)


class Chain:
    """The cameras cam0, cam1 and so on, each with the topic that it was calibrated on."""

    def __init__(self, document: dict[Any, Any]) -> None:
        keys = sorted(
            (key for key in document if re.fullmatch(r"cam\d\d?", str(key))), key=lambda k: int(k[3:])
        )
        self._cameras: dict[str, dict[Any, Any]] = {
            key: document[key] if isinstance(document[key], dict) else {} for key in keys
        }
        self.topics = {
            key: str(camera["rostopic"]) for key, camera in self._cameras.items() if camera.get("rostopic")
        }

    def rig(self, names: Sequence[str] = (), count: int = 2) -> Rig:
        """Of the cameras whose topics or folders have these names, or else of the first `count`."""
        keys = self._chosen(names)
        if not keys:
            keys = list(self._cameras)[:count]
            if len(self._cameras) > 2:
                _log.warning(
                    "The camera chain has %d cameras, and their rostopics do not say which these are. Using "
                    "%s. For others, name the folders like them, or correct the rostopics.",
                    *(len(self._cameras), " and ".join(keys)),
                )
        return self._rig(keys)

    @property
    def keys(self) -> list[str]:
        return list(self._cameras)

    def keys_of(self, camera: str, names: Sequence[str]) -> list[str]:
        """For a rig's camera, whose topics or folders have these names. Empty if the chain does not say."""
        below = [key for key, topic in self.topics.items() if set(words(camera)) <= set(words(topic))]
        if named := self.named(names):
            return named
        if len(names) <= len(below) <= 2:
            return below
        return self._chosen(names) if set(words(camera)) & self._cameras.keys() else []

    def name_of(self, key: str) -> str:
        """A name by which `rig` finds this camera."""
        topic = self.topics.get(key)
        return topic if topic and self.named([topic]) == [key] else key

    def pair(self, names: Sequence[str]) -> Rig | None:
        """Of the two cameras with these names. None if it has no such two."""
        keys = self._chosen(names)
        return self._rig(keys) if len(keys) == 2 else None

    def first_camera(self, names: Sequence[str] = ()) -> dict[Any, Any]:
        """The entries of the left camera of `rig`."""
        return self._cameras[(self._chosen(names) or list(self._cameras))[0]]

    def named(self, names: Sequence[str]) -> list[str]:
        """Each name's camera, by its rostopic or one much like it. Empty unless all have one."""

        def is_same(name: str, key: str) -> bool:
            return plain_topic(name) == plain_topic(self.topics.get(key, ""))

        def is_alike(name: str, key: str) -> bool:
            ours, theirs = set(camera_of(name)), set(camera_of(self.topics.get(key, "")))
            return bool(ours and theirs) and (ours <= theirs or theirs <= ours)

        return self._each(names, is_same) or self._each(names, is_alike)

    def pair_among(self, topics: Sequence[str]) -> list[str]:
        """The first two of these topics that are of a stereo pair, the left one first."""
        found = {
            key: t for key, own in self.topics.items() for t in topics if plain_topic(t) == plain_topic(own)
        }
        for pair in combinations(found, 2):
            for keys in (pair, pair[::-1]):
                with suppress(CalibrationError):
                    self._rig(keys)
                    return [found[key] for key in keys]
        return []

    def _chosen(self, names: Sequence[str]) -> list[str]:
        return self.named(names) or self._each(names, lambda name, key: key in words(name))

    def _each(self, names: Sequence[str], fits: Callable[[str, str], bool]) -> list[str]:
        found = [[key for key in self._cameras if fits(name, key)] for name in names]
        keys = [each[0] for each in found if len(each) == 1]
        return keys if len(set(keys)) == len(names) else []

    def _rig(self, keys: Sequence[str]) -> Rig:
        lenses = [_lens(self._cameras[key]) for key in keys]
        if len(lenses) == 1:
            return Rig(lenses[0], raw=True)
        return rectified_pair(lenses[0], lenses[1], self.pose(*keys))

    def pose(self, first: str, second: str) -> Array:
        """T_first_second."""
        keys = list(self._cameras)
        start, end = keys.index(first), keys.index(second)
        if start > end:
            return np.linalg.inv(self.pose(second, first))
        links = [self._cameras[key] for key in keys[start + 1 : end + 1]]
        whole = int(second[3:]) - int(first[3:]) == len(links) and all("T_cn_cnm1" in each for each in links)
        if not whole:
            T_first_imu, T_second_imu = (imu_in_camera(self._cameras[key]) for key in (first, second))
            if T_first_imu is not None and T_second_imu is not None:
                return T_first_imu @ np.linalg.inv(T_second_imu)
        T = np.eye(4)
        for link in links:
            T = T @ np.linalg.inv(transform(link, "T_cn_cnm1"))
        return T


def imu_in_camera(camera: dict[Any, Any]) -> Array | None:
    """Of one of a chain's cameras. OpenVINS's chains have the inverse of Kalibr's."""
    if "T_imu_cam" in camera and "T_cam_imu" not in camera:
        return np.linalg.inv(transform(camera, "T_imu_cam"))
    return transform(camera, "T_cam_imu") if "T_cam_imu" in camera else None


def is_chain(document: dict[Any, Any]) -> bool:
    return any(re.fullmatch(r"cam\d\d?", str(key)) for key in document)


def sensor_rig(sensors: list[dict[Any, Any]]) -> Rig:
    """One sensor.yaml, or the left camera's and the right one's."""
    lenses = [_lens(sensor) for sensor in sensors]
    if len(lenses) == 1:
        return Rig(lenses[0], raw=True)
    T_body_left, T_body_right = (transform(sensor, "T_BS") for sensor in sensors)
    return rectified_pair(lenses[0], lenses[1], np.linalg.inv(T_body_left) @ T_body_right)


def _lens(section: dict[Any, Any]) -> Lens:
    model = str(section.get("camera_model") or "pinhole")
    if model.strip().lower() != "pinhole":
        raise CalibrationError(
            f"The camera model '{model[:40]}' is not supported. Calibrate as pinhole-radtan, or as "
            "pinhole-equi for a fisheye."
        )
    K = camera_matrix(*numbers(section, "intrinsics", counts=(4,)))
    ideal = str(section.get("distortion_model")).lower() == "none"
    D = np.zeros(4) if ideal else numbers(section, "distortion_coeffs", "distortion_coefficients")
    return Lens.of(
        image_size(*numbers(section, "resolution", counts=(2,))), K, D, distortion_model(section, D)
    )
