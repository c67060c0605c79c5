"""The node's end of the pipe to the display's process. No call waits for that process."""

import multiprocessing
import sys
from contextlib import suppress
from queue import Full, Queue
from threading import Thread
from typing import Any

from rclpy.node import Node

from mef_odometry.ros.display import items
from mef_odometry.ros.display.topics import serve

_BACKLOG = 16  # items, of which a frame gives up to three. Further ones are left out
_GRACE = 2.0  # seconds for the process to end


class DisplayLink:
    """Make it before ROS is initialised: the process is forked, which spares it the imports."""

    def __init__(self) -> None:
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=serve, args=(far_end, self._pipe))
        self._process.start()
        far_end.close()
        self._backlog: Queue[Any] = Queue(_BACKLOG)
        Thread(target=self._forward, daemon=True).start()
        self.watchers = dict.fromkeys(items.TOPICS, 0)
        """Each topic's subscribers, at the last `look`."""
        self._has_ended = False

    def start(self, node: Node) -> None:
        """The topics get the node's names and remappings."""
        names = {topic: node.resolve_topic_name(topic) for topic in items.TOPICS}
        self._backlog.put(items.Start(f"{node.get_name()}_display", node.get_namespace(), names))

    def look(self) -> None:
        try:
            while not self._has_ended and self._pipe.poll():
                self.watchers = self._pipe.recv()
        except (EOFError, OSError):
            self.watchers, self._has_ended = dict.fromkeys(items.TOPICS, 0), True

    def put(self, topic: str, item: items.Item) -> bool:
        """Whether there was room. The item must not be changed afterwards."""
        with suppress(Full):
            self._backlog.put_nowait((topic, item))
            return True
        return False

    def problem(self) -> str | None:
        if not self._has_ended:
            return None
        return "The process that sends the topics for RViz has ended. Start the node again to get them back."

    def close(self) -> None:
        with suppress(Full):
            self._backlog.put(None, timeout=0 if self._has_ended else _GRACE)
        self._process.join(_GRACE)
        self._process.kill()

    def _forward(self) -> None:
        with suppress(OSError):
            while True:
                self._pipe.send(self._backlog.get())
