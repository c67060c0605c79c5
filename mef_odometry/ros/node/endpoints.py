"""Publishers and subscriptions without rclpy's own handlers of QoS events: each slows down every wait."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_MOST_NAMES = 6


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


def other_publishers(node: Node, own: Publisher) -> str:
    """The names of the nodes that publish on the same topic, or an empty text."""
    if node.count_publishers(own.topic_name) < 2:
        return ""
    ends = node.get_publishers_info_by_topic(own.topic_name)
    names = [f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in ends]
    with suppress(ValueError):
        names.remove(node.get_fully_qualified_name())
    return ", ".join(sorted(set(names))[:_MOST_NAMES])


def arrivals(node: Node, readers: Sequence[Subscription], seconds: float) -> Iterator[list[bool]]:
    """For so long, whenever one has a message: which of them do. Far cheaper than the executor's wait."""
    context: Any = node.context.handle
    end, waiting = time.monotonic() + seconds, _rclpy.WaitSet(len(readers), 0, 0, 0, 0, 0, context)
    try:
        while (left := end - time.monotonic()) > 0:
            waiting.clear_entities()
            places = [waiting.add_subscription(each.handle) for each in readers]
            waiting.wait(round(left * 1e9))
            yield [waiting.is_ready("subscription", place) for place in places]
    finally:
        waiting.destroy_when_not_in_use()


def take(reader: Subscription) -> Any:
    """A message that has come, or None. Far cheaper than the way through the executor."""
    with reader.handle:
        taken = reader.handle.take_message(reader.msg_type, False)
    return taken and taken[0]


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
