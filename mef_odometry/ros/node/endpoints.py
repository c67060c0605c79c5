"""Publishers and subscriptions without rclpy's own handlers of QoS events: each slows down every wait."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.logging import get_logger

# Their own module differs between distributions.
from rclpy.node import Node, PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription


class Gate(CallbackGroup):
    """Its subscriptions wake the executor only while it is open. Until then their messages wait in DDS.

    So do their events: on Fast DDS, a wait for one ends at once while its subscription has a message.
    """

    def __init__(self, is_open: Callable[[], bool]) -> None:
        super().__init__()
        self._is_open = is_open

    def can_execute(self, entity: Any) -> bool:
        return self._is_open()

    def beginning_execution(self, entity: Any) -> bool:
        return True

    def ending_execution(self, entity: Any) -> None:
        pass


def publisher(node: Node, kind: Any, name: str, qos: QoSProfile | int) -> Publisher:
    """A number is the depth of a reliable one."""
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, name, qos, event_callbacks=events)


def send(sender: Publisher, message: Any) -> None:
    """Under load, Fast DDS now and then refuses a message. That costs the message, and no more."""
    try:
        sender.publish(message)
    except RuntimeError as error:
        text = f"The middleware did not send a message on {sender.topic_name}: {error}"
        get_logger("mef_odometry").warning(text, throttle_duration_sec=10.0)


def subscription(
    node: Node,
    kind: Any,
    name: str,
    callback: Callable[[Any], None],
    qos: QoSProfile,
    on_loss: Any = None,
    gate: Gate | None = None,
) -> Subscription:
    """`on_loss` gets DDS's event for messages that were sent and will never come."""
    if on_loss:
        with suppress(RuntimeError):  # from a middleware without that event
            events = SubscriptionEventCallbacks(message_lost=on_loss, use_default_callbacks=False)
            return node.create_subscription(
                kind, name, callback, qos, callback_group=gate, event_callbacks=events
            )
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, name, callback, qos, callback_group=gate, event_callbacks=events)
