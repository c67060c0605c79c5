"""The odometry as a ROS 2 bag."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from types import TracebackType
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.documents import read_yaml
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.outputs import fill_odometry, fill_transform
from mef_odometry.messages.stamps import from_seconds
from mef_odometry.messages.topics import TF_TYPE
from mef_odometry.odometry.anchor import Anchor
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.recordings.bag.files import METADATA
from mef_odometry.recordings.bag.library import load, new_message, typestore

_TYPES = {"/odom": "nav_msgs/msg/Odometry", "/tf": TF_TYPE}
_MARK = ("written_by", "mef_odometry")
_VERSION = 8  # the oldest that rosbags writes

_log = logging.getLogger(__name__)


class OutputBag:
    """A context that writes /odom and /tf. The bag gets its name only if the block ends well.

    After Ctrl-C, what was written is kept beside it, with `.partial` added to the name.
    """

    def __init__(
        self,
        path: Path,
        T_base_camera: Array | None,
        odom_frame: str = "odom",
        base_frame: str = "base_link",
        upright: bool = False,
    ) -> None:
        """With `upright`, the z axis of `odom` comes to point up once the estimates know gravity."""
        self._anchor = Anchor(np.eye(4), upright)
        self._path = Path(os.path.realpath(path))
        self._T_base_camera = T_BODY_OPTICAL if T_base_camera is None else T_base_camera
        self._frames = odom_frame, base_frame or "base_link"

    def __enter__(self) -> "OutputBag":
        rosbag2 = load("rosbags.rosbag2")
        with self._writing(), ExitStack() as stack:
            _check_replaceable(self._path)
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._beside = Path(stack.enter_context(TemporaryDirectory(".draft", ".", self._path.parent)))
            # rosbags opens its database by a URI, in which a ?, # or % of the user's path would be misread.
            apart = stack.enter_context(TemporaryDirectory(prefix="mef_odometry_"))
            self._writer = rosbag2.Writer(Path(apart, "odometry"), version=_VERSION)
            self._writer.set_custom_data(*_MARK)
            self._writer.open()
            self._connections = {
                topic: self._writer.add_connection(topic, type_name, typestore=typestore())
                for topic, type_name in _TYPES.items()
            }
            self._drafts = stack.pop_all()
        return self

    def add(self, estimate: Estimate) -> None:
        """Take an estimate of the left optical frame."""
        stamp, moved = from_seconds(estimate.stamp), self._anchor.place(estimate, self._T_base_camera)
        tf, transform = new_message(TF_TYPE), new_message("geometry_msgs/msg/TransformStamped")
        tf.transforms = [fill_transform(transform, moved.pose, stamp, *self._frames)]
        self._write("/odom", stamp, fill_odometry(new_message(_TYPES["/odom"]), moved, stamp, *self._frames))
        self._write("/tf", stamp, tf)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._writing(), self._drafts:
            self._writer.close()
            if kind is None:
                self._move_to(self._path)
            elif kind is KeyboardInterrupt:
                self._move_to(partial := self._path.with_name(self._path.name + ".partial"))
                _log.warning("The bag so far is in %s.", partial)

    def _write(self, topic: str, stamp: int, message: Any) -> None:
        with self._writing():
            self._writer.write(
                self._connections[topic], stamp, typestore().serialize_cdr(message, _TYPES[topic])
            )

    def _move_to(self, path: Path) -> None:
        _check_replaceable(path)
        (draft := self._beside / "new").mkdir()
        for file in list(self._writer.path.iterdir()):  # one by one, so that a failure keeps its cause
            shutil.move(file, draft / file.name)
        if path.exists():
            path.rename(self._beside / "replaced")
        draft.rename(path)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{self._path} cannot be written: {getattr(error, 'strerror', None) or error}. Name a new "
                f"folder where you may write, with free space both there and in {gettempdir()}."
            ) from None


def _check_replaceable(path: Path) -> None:
    """Only an empty folder, or an earlier result with nothing added: never somebody's recording."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    with suppress(InputError, LookupError, TypeError):
        facts = read_yaml(path / METADATA)["rosbag2_bagfile_information"]
        own = {
            METADATA,
            *(name + end for name in facts["relative_file_paths"] for end in ("", "-wal", "-shm")),
        }
        if facts["custom_data"][_MARK[0]] == _MARK[1] and {each.name for each in path.iterdir()} <= own:
            return
    raise InputError(
        f"{path} exists, and is not just a bag that this program wrote. Give --output-bag a new name."
    )
