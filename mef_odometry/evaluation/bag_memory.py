"""The peak memory of `mef-odometry run` on a bag, and on one ten times as long."""

import io
import runpy
import sys
from contextlib import redirect_stderr, suppress
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from mef_odometry.errors import MefError
from mef_odometry.evaluation.benchmark.memory import in_new_process, peak_mb
from mef_odometry.messages import topics
from mef_odometry.messages.encoder import Encoder
from mef_odometry.messages.stamps import from_seconds
from mef_odometry.recordings.bag.library import load, new_message, typestore
from mef_odometry.simulation.drive import KITTI_SIZE, RenderedDrive

_STORAGES = ("sqlite3", "mcap")
_RENDERED = 20  # frames, which are driven back and forth
_PERIOD = 0.1


def bag_memory(frames: int = 50, size: tuple[int, int] = KITTI_SIZE) -> dict[str, dict[int, float]]:
    """Megabytes, by the kind of bag and its number of frames. The long bag takes 470 MB of temporary disk."""
    drive = RenderedDrive(_RENDERED, size=size)
    there = list(islice(drive.frames(), min(frames, _RENDERED)))
    encoder, rosbag2 = Encoder("stereo", drive.rig, new_message), load("rosbags.rosbag2")

    def measure(storage: str, count: int) -> float:
        with TemporaryDirectory(prefix="mef_odometry_") as folder:
            bag, plugin = Path(folder, "bag"), rosbag2.StoragePlugin[storage.upper()]
            with rosbag2.Writer(bag, version=9, storage_plugin=plugin) as writer:
                connections = {
                    topic: writer.add_connection(f"/{topic}", topics.TYPES[topic], typestore=typestore())
                    for topic in (*topics.PAIRED["stereo"], *topics.INFOS["stereo"])
                }
                for index, frame in enumerate(islice(cycle(there + there[-2:0:-1]), count)):
                    stamp = index * _PERIOD
                    for topic, message in encoder.messages(replace(frame, stamp=stamp)).items():
                        data = typestore().serialize_cdr(message, topics.TYPES[topic])
                        writer.write(connections[topic], from_seconds(stamp), data)
            return in_new_process(_peak_of_run, bag, Path(folder, "poses.txt"), count)

    return {kind: {count: measure(kind, count) for count in (frames, 10 * frames)} for kind in _STORAGES}


def _peak_of_run(bag: Path, poses: Path, count: int) -> float:
    sys.argv[1:] = ["run", str(bag), "-o", str(poses), "--format", "kitti"]
    with redirect_stderr(io.StringIO()) as said, suppress(SystemExit):
        runpy.run_module("mef_odometry", run_name="__main__")
    if not poses.exists() or len(poses.read_text().splitlines()) != count:
        raise MefError(f"run did not give a pose for each of the bag's {count} frames:\n{said.getvalue()}")
    return peak_mb()
