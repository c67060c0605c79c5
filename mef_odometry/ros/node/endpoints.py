"""Publishers and subscriptions without rclpy's handlers of QoS events, which slow down every wait."""

from collections.abc import Callable
from typing import Any

# Their own module differs between distributions.
from rclpy.node import Node, PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription


def publisher(node: Node, kind: Any, name: str, depth: int) -> Publisher:
    """A reliable one."""
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, name, depth, event_callbacks=events)


def subscription(
    node: Node, kind: Any, name: str, callback: Callable[[Any], None], qos: QoSProfile
) -> Subscription:
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, name, callback, qos, event_callbacks=events)
