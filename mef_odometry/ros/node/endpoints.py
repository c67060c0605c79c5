"""Publishers and subscriptions without rclpy's own handlers of QoS events: each slows down every wait."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.logging import get_logger

# Their own module differs between distributions.
from rclpy.node import Node, PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription


def publisher(node: Node, kind: Any, name: str, depth: int) -> Publisher:
    """A reliable one."""
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, name, depth, event_callbacks=events)


def send(sender: Publisher, message: Any) -> None:
    """Under load, Fast DDS now and then refuses a message. That costs the message, and no more."""
    try:
        sender.publish(message)
    except RuntimeError as error:
        text = f"The middleware did not send a message on {sender.topic_name}: {error}"
        get_logger("mef_odometry").warning(text, throttle_duration_sec=10.0)


def subscription(
    node: Node, kind: Any, name: str, callback: Callable[[Any], None], qos: QoSProfile, on_loss: Any = None
) -> Subscription:
    """`on_loss` gets DDS's event for messages that were sent and will never come."""
    if on_loss:
        with suppress(RuntimeError):  # from a middleware without that event
            events = SubscriptionEventCallbacks(message_lost=on_loss, use_default_callbacks=False)
            return node.create_subscription(kind, name, callback, qos, event_callbacks=events)
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, name, callback, qos, event_callbacks=events)
