"""The real nodes in the test's own process, over real DDS, on clocks that only the test advances.

Time moves from one timer to the next, and only once every message has been read and answered. The
wall clock is simulated as well as /clock, because the nodes' heartbeats and watchdogs run on it. So
a test plays the same game on any machine, and may state durations.
"""

import contextlib
import importlib
import logging
import pkgutil
import sys
import time
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import patch

from rclpy.clock import ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.time import Time
from std_srvs.srv import Trigger

from ra_defense.nodes.runtime import ProcessNode
from support.harness import Field, shared_context
from support.processes import TIMEOUT

_EPOCH = 1_800_000_000 * 10**9  # the system's time at the start, in nanoseconds
_UPTIME = 1000.0  # the monotonic clock at the start, in seconds


class Timer:
    """A timer on the simulated wall clock. Times are in nanoseconds."""

    def __init__(self, node, seconds, callback):
        self.node, self.callback, self.period = node, callback, round(seconds * 1e9)
        self.reset()

    def reset(self):
        self.due = self.node.scheduler.now + self.period

    def cancel(self):
        self.due = float("inf")


class Inbox:
    """A count of the messages that a subscription has yet to read."""

    def __init__(self, qos):
        self.qos, self.unread = qos, 0

    def expect(self, publisher, count=1):
        offered, wanted = publisher.qos_profile, self.qos
        is_lossy = offered.reliability == ReliabilityPolicy.BEST_EFFORT
        if is_lossy and wanted.reliability == ReliabilityPolicy.RELIABLE:
            return
        if _is_latched(offered) or not _is_latched(wanted):
            self.unread = min(self.unread + count, wanted.depth)


def _is_latched(qos):
    return qos.durability == DurabilityPolicy.TRANSIENT_LOCAL


class SteppedNode(Node):
    """An rclpy node that a `Scheduler` runs. It is also the test's handle on that node.

    frozen:     it does nothing, like a process that has been stopped or killed.
    returncode: the status with which its process would have exited, once it is done.
    """

    scheduler = arguments = returncode = None
    frozen = False

    def __init__(self, name, **options):
        self._lines, self._inboxes = [], {}
        context = self.scheduler.context
        options |= {"cli_args": self.arguments, "enable_rosout": False}
        super().__init__(name, context=context, **options)
        self._own_executor = _executor(context)
        self._own_executor.add_node(self)
        self.scheduler.add(self)

    def output(self):
        """Return all that it has logged."""
        return "\n".join(self._lines)

    def log(self, level, message):
        self._lines.append(f"[{level}] {message}")

    def get_logger(self):
        return SimpleNamespace(
            **{
                level: lambda message, level=level: self.log(level.upper(), message)
                for level in ("debug", "info", "warning", "error")
            }
        )

    def get_clock(self):
        if super().get_clock().ros_time_is_active:
            return super().get_clock()
        return SimpleNamespace(now=self.scheduler.system_time)

    def create_timer(self, seconds, callback, clock=None):
        if clock is None and super().get_clock().ros_time_is_active:
            return super().create_timer(seconds, callback)
        self.scheduler.timers.append(timer := Timer(self, seconds, callback))
        return timer

    def create_publisher(self, *arguments, **options):
        publisher = super().create_publisher(*arguments, **options)
        publish, inboxes = publisher.publish, self.scheduler.inboxes[publisher.topic_name]
        sent = self.scheduler.sent[publisher.topic_name]

        def publish_and_count(message):
            publish(message)
            sent[publisher] += 1
            for inbox in inboxes:
                inbox.expect(publisher)

        publisher.publish = publish_and_count
        return publisher

    def create_subscription(self, kind, topic, callback, *arguments, **options):
        def count_and_read(message):
            inbox.unread = max(inbox.unread - 1, 0)
            callback(message)

        made = super().create_subscription(kind, topic, count_and_read, *arguments, **options)
        self._inboxes[made] = inbox = Inbox(made.qos_profile)
        self.scheduler.inboxes[made.topic_name].append(inbox)
        if _is_latched(inbox.qos):
            for publisher, count in self.scheduler.sent[made.topic_name].items():
                inbox.expect(publisher, min(count, publisher.qos_profile.depth))
        return made

    def destroy_subscription(self, subscription):
        self._inboxes.pop(subscription, None)
        return super().destroy_subscription(subscription)

    def destroy_node(self):
        self.frozen = True
        self._own_executor.shutdown()
        super().destroy_node()

    @property
    def has_work(self):
        """Whether it has a message to read, or a timer on /clock that is due."""
        return not self.frozen and (
            any(inbox.unread for inbox in self._inboxes.values())
            or any(timer.is_ready() for timer in self.timers)
        )

    def spin_once(self):
        self._own_executor.spin_once(0)


def _executor(context):
    """Return the kind of executor that a node's own process would use."""
    with contextlib.suppress(ImportError):
        from rclpy.experimental import EventsExecutor  # noqa: PLC0415

        return EventsExecutor(context=context)
    return SingleThreadedExecutor(context=context)


class Scheduler(logging.Handler):
    """The simulated wall clock, and the loop that runs every node of one test.

    While it is entered, it stands in for the `time` module in ra_defense.nodes, and gives the
    package's log to the node that is running. `now` is in nanoseconds.
    """

    def __init__(self, domain=None):
        super().__init__()
        self.context, _ = shared_context(domain)
        self.now, self.timers, self._nodes, self._running = 0, [], [], None
        self.inboxes = defaultdict(list)  # by topic
        self.sent = defaultdict(lambda: defaultdict(int))  # by topic and publisher
        self._undo = contextlib.ExitStack()

    def __enter__(self):
        clocks = SimpleNamespace(
            monotonic=self.elapsed,
            time=lambda: (_EPOCH + self.now) * 1e-9,
            thread_time=lambda: 0.0,
            sleep=lambda _: None,
        )
        for module in _node_modules():
            if getattr(module, "time", None) is time:
                self._undo.enter_context(patch.object(module, "time", clocks))
        log = logging.getLogger("ra_defense")
        self._undo.callback(log.setLevel, log.level)
        self._undo.callback(log.removeHandler, self)
        log.setLevel(logging.INFO)
        log.addHandler(self)
        return self

    def __exit__(self, *_):
        self._undo.close()

    def elapsed(self):
        return _UPTIME + self.now * 1e-9

    def system_time(self):
        return Time(nanoseconds=_EPOCH + self.now, clock_type=ClockType.ROS_TIME)

    def adopt(self, kind, arguments):
        """Return a subclass of a node's class that runs here, with these ROS arguments."""
        bases = (SteppedNode,) if kind is Node else (kind, SteppedNode)
        return type(kind.__name__, bases, {"scheduler": self, "arguments": arguments})

    def add(self, node):
        self._nodes.append(node)
        self._running = node
        self._undo.callback(node.destroy_node)

    def emit(self, record):
        if self._running:
            self._running.log(record.levelname, record.getMessage())

    def advance(self):
        """Move on to the next timer that is due, fire it, and let all the nodes answer."""
        self.settle()
        timer = min((t for t in self.timers if not t.node.frozen), key=lambda t: t.due)
        self.now = max(self.now, timer.due)
        timer.due += timer.period * (1 + (self.now - timer.due) // timer.period)
        self._run(timer.node, timer.callback)
        self.settle()

    def settle(self):
        """Run the nodes until none has anything left to do at this time."""
        deadline = time.monotonic() + TIMEOUT
        while busy := [node for node in self._nodes if node.has_work]:
            for node in busy:
                while node.has_work:
                    assert time.monotonic() < deadline, f"{node.get_name()} has lost a message"
                    self._run(node, node.spin_once)

    def spin_until(self, condition):
        """Run the nodes without advancing time. This is for services, which have no `Inbox`."""
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            assert time.monotonic() < deadline, "the condition never held"
            for node in self._nodes:
                if not node.frozen:
                    self._run(node, node.spin_once)
        self.settle()

    def _run(self, node, work):
        before, self._running = self._running, node
        work()
        self._running = before


def _node_modules():
    """Import and return the modules of the nodes and their topics."""
    package = sys.modules["ra_defense.nodes"]
    for found in pkgutil.walk_packages(package.__path__, "ra_defense.nodes."):
        if "launching" not in found.name and "starting" not in found.name:
            with contextlib.suppress(ImportError):  # such as turtlesim
                yield importlib.import_module(found.name)


def node_class(module):
    """Return the class of the node that a module of ra_defense.nodes runs."""
    names = vars(importlib.import_module(name := f"ra_defense.nodes.{module}"))
    classes = [kind for kind in names.values() if getattr(kind, "__module__", None) == name]
    (kind,) = (k for k in classes if isinstance(k, type) and issubclass(k, ProcessNode))
    return kind


class SteppedField(Field):
    """A `Field` whose nodes a `Scheduler` runs. All its seconds are simulated."""

    def __init__(self, scheduler, scenario, **options):
        self.scheduler = scheduler
        super().__init__(scenario, None, **options)

    def elapsed(self):
        return self.scheduler.elapsed()

    def until(self, condition, within=30):
        """Play until the condition holds, which it must within so many seconds."""
        self._play_until(condition, within)

    def run(self, seconds):
        end = self.elapsed() + seconds
        while self.elapsed() < end:
            self._advance()

    def call(self, service, kind=Trigger, **fields):
        """Call a service and return its response. No time passes."""
        client = self.node.create_client(kind, service)
        self.scheduler.spin_until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.scheduler.spin_until(future.done)
        return future.result()

    def _make_node(self, _executor):
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        return self.scheduler.adopt(Node, arguments)("field")

    def _launch(self, module, arguments):
        return self.scheduler.adopt(node_class(module), arguments)()

    def _advance(self):
        self.scheduler.advance()
        for node in self.processes:
            if node.done and not node.frozen:
                node.finish()
                node.frozen, node.returncode = True, 2 if node.refusal else 0
