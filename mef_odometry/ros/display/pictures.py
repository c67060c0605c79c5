"""The debug image: one camera's, or the latest of each of a rig's."""

from mef_odometry.arrays import Array
from mef_odometry.messages.stamps import SECOND
from mef_odometry.odometry.drawing import debug_image, mosaic
from mef_odometry.ros.display import items


class Pictures:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[int, Array]] = {}

    def draw(self, item: items.Picture) -> Array:
        for name, (image, estimate) in item.views.items():
            self._latest[name] = item.stamp, debug_image(image, estimate)
        recent = {
            name: picture
            for name, (stamp, picture) in self._latest.items()
            if abs(item.stamp - stamp) < items.STALE * SECOND
        }
        if len(item.cameras) == 1:
            return recent[item.cameras[0]]
        return mosaic({name: recent.get(name) for name in item.cameras})
