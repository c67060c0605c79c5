"""A node that takes the odometry's topics unparsed and does nothing else: what rclpy alone costs.

Its arguments are the topics. The benchmark starts it.
"""

import sys

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from mef_odometry.messages import topics
from mef_odometry.ros.main import stop_event
from mef_odometry.ros.player.player import message_type


def main(names: list[str]) -> None:
    stop = stop_event()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("mef_odometry_bare"), SingleThreadedExecutor()
    for name in names:
        reliability = ReliabilityPolicy.BEST_EFFORT if name == topics.IMU else ReliabilityPolicy.RELIABLE
        qos = QoSProfile(depth=60, reliability=reliability)
        kind = topics.TYPES.get(name) or topics.TYPES[name.partition("/")[2]]  # below a camera's name
        node.create_subscription(message_type(kind), name, lambda _: None, qos, raw=True)
    executor.add_node(node)
    while not stop.is_set():
        executor.spin_once(timeout_sec=0.1)
    executor.shutdown()
    node.destroy_node()
    rclpy.try_shutdown()


if __name__ == "__main__":
    main(sys.argv[1:])
