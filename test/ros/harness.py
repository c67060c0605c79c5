"""The real node as a process, and a probe that talks to it over DDS. Every wait is on a condition."""

import itertools
import time
from contextlib import ExitStack

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: run `make venv`")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from mef_odometry.geometry.poses import T_BODY_OPTICAL, pose_matrix
from mef_odometry.messages.encoder import CAMERA_FRAME
from mef_odometry.messages.outputs import fill_transform
from mef_odometry.messages.stamps import nanoseconds
from mef_odometry.ros.tools.process import running
from test.ros.forked import ForkedNode

RELIABLE = QoSProfile(depth=500)
BEST_EFFORT = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PATIENCE = 60.0

_numbers = itertools.count()


def parameter_arguments(parameters):
    return [word for name, value in parameters.items() for word in ("-p", f"{name}:={value!r}")]


def refusal(folder, *arguments):
    """What the node says when it refuses to start."""
    with ForkedNode(["--ros-args", *arguments], folder / "node.log") as process:
        status, said = process.wait(PATIENCE), (folder / "node.log").read_text()
    assert status == 2, said
    assert "Traceback" not in said
    return said


def pose_of(message):
    """The 4×4 matrix of a Pose."""
    p, q = message.position, message.orientation
    assert np.linalg.norm([q.x, q.y, q.z, q.w]) == pytest.approx(1)
    return pose_matrix([p.x, p.y, p.z], [q.x, q.y, q.z, q.w])


def twist_of(message):
    """The six numbers of an Odometry or a TwistWithCovarianceStamped."""
    v, w = message.twist.twist.linear, message.twist.twist.angular
    return np.array([v.x, v.y, v.z, w.x, w.y, w.z])


def stamps_of(messages):
    return [nanoseconds(message.header.stamp) for message in messages]


class RunningNode:
    """Keeps all that the node publishes in `odom`, `twist`, `tf` and `statuses`.

    `mount` is the camera's static transform, or None. `before` gets this object before the node starts.
    `remappings` go to the probe too. With a `command`, the node is started by it and not forked.
    """

    def __init__(
        self,
        folder,
        *,
        mount=T_BODY_OPTICAL,
        before=None,
        namespace=None,
        remappings=(),
        command=None,
        arguments=(),
        environment=None,
        **parameters,
    ):
        self.namespace = f"/test{next(_numbers)}" if namespace is None else namespace
        remaps = [word for pair in remappings for word in ("-r", ":=".join(pair))]
        self.ros_arguments = ["--ros-args", "-r", f"__ns:={self.namespace}", *remaps]
        self._context = context = rclpy.Context()  # a new DDS participant, which announces itself at once
        context.init(args=[])
        self.probe = rclpy.create_node("probe", context=context, cli_args=self.ros_arguments)
        self._command = command
        self._arguments = [*self.ros_arguments, *parameter_arguments(parameters), *arguments]
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.probe)
        self._folder, self._environment, self._publishers = folder, environment, {}
        self.start = 0
        self.odom = self.listen(Odometry, "odom")
        self.twist = self.listen(TwistWithCovarianceStamped, "twist")
        self.tf = self.listen(TFMessage, "/tf")
        # The last subscription: once the node has found it, it has found the others.
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        if mount is not None:
            self.place_camera(mount)
        if before:
            before(self)

    def __enter__(self):
        with ExitStack() as stack:
            log = self._folder / "node.log"
            if self._command:
                file = stack.enter_context(log.open("wb"))
                process = running([*self._command, *self._arguments], file, self._environment)
            else:
                process = ForkedNode(self._arguments, log, self._environment)
            self.process = stack.enter_context(process)
            # The probe goes before the node does: see probe.xml.
            stack.callback(self._context.shutdown)
            stack.callback(self.probe.destroy_node)
            stack.callback(self._executor.shutdown)
            self.wait(lambda: self.statuses, "the first diagnostic")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()
        assert self.process.poll() == 0, self.log
        assert "Traceback" not in self.log, self.log

    @property
    def log(self):
        return (self._folder / "node.log").read_text()

    @property
    def statuses(self):
        return self.statuses_of(self.namespace)

    def statuses_of(self, namespace):
        prefix = f"{namespace}/mef_odometry:".lstrip("/")
        return [each for array in self._diagnostics for each in array.status if each.name.startswith(prefix)]

    @property
    def values(self):
        """Of the latest diagnostic."""
        return {pair.key: pair.value for pair in self.statuses[-1].values}

    @property
    def poses(self):
        return np.array([pose_of(message.pose.pose) for message in self.odom])

    def listen(self, kind, topic):
        """A list that gets the topic's messages."""
        messages = []
        self.probe.create_subscription(kind, topic, lambda message: messages.append(message), RELIABLE)
        return messages

    def wait(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                last = self.values if self.statuses else None
                pytest.fail(f"Waited in vain for {what}. Diagnostics: {last}. The node said:\n{self.log}")
            self._executor.spin_once(timeout_sec=0.02)

    def watch(self, **kinds):
        """Lists for these topics under `~/`, which get the messages of just the later frames."""
        # The node builds them after it has sent `odom`, so it may still be at work on the last frame.
        self.get("alpha")
        lists = [self.listen(kind, f"mef_odometry/{topic}") for topic, kind in kinds.items()]
        paths = self.listen(Path, "mef_odometry/path")  # the last: once the node has found it, it has all
        self.wait(lambda: paths, "the path so far")
        return paths, *lists

    def offered(self):
        """The node's publishers, with its display's, and its services. Their names come late."""
        where, display = ("mef_odometry", self.namespace), ("mef_odometry_display", self.namespace)

        def has_last_endpoint():
            ends = self.probe.get_subscriptions_info_by_topic(f"{self.namespace}/mef_odometry/set_pose")
            ends += self.probe.get_publishers_info_by_topic(f"{self.namespace}/mef_odometry/path")
            return {where, display} <= {(each.node_name, each.node_namespace) for each in ends}

        self.wait(has_last_endpoint, "the node in the graph")
        return (
            [
                each
                for one in (where, display)
                for each in self.probe.get_publisher_names_and_types_by_node(*one)
            ],
            self.probe.get_service_names_and_types_by_node(*where),
        )

    def wait_for_odom(self, count):
        self.wait(lambda: len(self.odom) >= count, f"{count} odom messages")

    def wait_for_values(self, **wanted):
        texts = {key: str(value) for key, value in wanted.items()}
        self.wait(lambda: texts.items() <= self.values.items(), wanted)

    def wait_for_fresh_values(self):
        """A diagnostic that the node has made after this call."""
        now = time.time_ns()

        def has_come():  # other nodes publish on /diagnostics too
            own = self.statuses[-1:]
            return any(stamps_of([each])[0] > now for each in self._diagnostics if each.status == own)

        self.wait(has_come, "a new diagnostic")

    def wait_for_warning(self, *parts):
        """The diagnostic status that has all these parts, as one line of the log must too."""

        def has_all(text):
            return all(part in text for part in parts)

        self.wait(
            lambda: any(has_all(status.message) for status in self.statuses), f"a diagnostic with {parts}"
        )
        self.wait(lambda: any(map(has_all, self.log.splitlines())), f"a log line with {parts}")
        return next(status for status in self.statuses if has_all(status.message))

    def advertise(self, messages, qos=RELIABLE):
        """Make a publisher for each topic of a frame that has none yet."""
        for topic, message in messages.items():
            if topic not in self._publishers:
                self._publishers[topic] = self.probe.create_publisher(type(message), topic, qos)
        return [self._publishers[topic] for topic in messages]

    def connect(self, messages, qos=RELIABLE):
        publishers = self.advertise(messages, qos)
        self.wait(
            lambda: all(each.get_subscription_count() for each in publishers), f"readers of {[*messages]}"
        )

    def wait_for_delivery(self, topic, readers=1):
        """Until so many subscriptions have all that the probe has sent on a topic."""
        sender = self._publishers[topic]
        self.wait(lambda: sender.get_subscription_count() >= readers, f"the readers of {topic}")
        self.wait(lambda: sender.wait_for_all_acked(Duration(seconds=0.1)), f"the delivery of {topic}")

    def withdraw(self):
        """The camera goes away."""
        while self._publishers:
            self.probe.destroy_publisher(self._publishers.popitem()[1])

    def send(self, *frames):
        """Each frame is its messages by topic."""
        for messages in frames:
            self.connect(messages)
            for topic, message in messages.items():
                self._publishers[topic].publish(message)

    def track(self, frames, ahead=0):
        """Send frames no faster than the node answers, but for `ahead` of them. Returns their `odom`."""
        before, count = len(self.odom), 0
        for count, messages in enumerate(frames, start=1):
            self.send(messages)
            self.wait_for_odom(before + count - ahead)
        self.wait_for_odom(before + count)
        return self.odom[before:]

    def place_camera(self, T_base_camera, parent="base_link", child=CAMERA_FRAME):
        message = TFMessage(transforms=[fill_transform(TransformStamped(), T_base_camera, 0, parent, child)])
        self.advertise({"/tf_static": message}, LATCHED)[0].publish(message)

    def call(self, kind, service, **fields):
        client = self.probe.create_client(kind, f"mef_odometry/{service}")
        self.wait(client.service_is_ready, service)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, f"an answer from {service}")
        self.probe.destroy_client(client)
        return future.result()

    def set(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "set_parameters", parameters=[parameter]).results[0]

    def get(self, name):
        value = parameter_value_to_python(self.call(GetParameters, "get_parameters", names=[name]).values[0])
        return tuple(value) if isinstance(value, list) else value

    def reset(self):
        assert self.call(Trigger, "reset").success

    def begin_again(self):
        self.reset()
        self.start += 100
        self.wait_for_fresh_values()
        self._counted = self.values
        for messages in (self.odom, self.twist, self.tf):
            messages.clear()
        del self._diagnostics[:-1]

    def wait_for_more(self, **counts):
        """Counters of the diagnostics, since `begin_again`."""
        self.wait_for_values(**{key: int(self._counted[key]) + count for key, count in counts.items()})

    def run(self, *command):
        """Run a ROS program to its end, in the node's namespace."""
        path = self._folder / "other.log"
        with path.open("wb") as log, running([*map(str, command), *self.ros_arguments], log) as process:
            self.wait(lambda: process.poll() is not None, f"the end of {command}")
        assert process.returncode == 0, path.read_text()
