"""The life of a node's process: signals, logging, the executor and a clean exit."""

import contextlib
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable
from types import FrameType

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ra_defense.nodes.starting.discovery import node_environment
from ra_defense.util.errors import InputError
from ra_defense.util.jit import load_kernels
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.signals import STOP_SIGNALS, interruptibly

_SHUTDOWN_LIMIT = 10  # seconds


class ProcessNode(Node):
    """A node that has a process to itself, which ends once it is `done`.

    refusal:      the bad input, if any, for which the process is to exit with status 2.
    uses_kernels: whether the compiled kernels must be loaded before it spins.
    """

    done = False
    refusal: InputError | None = None
    uses_kernels = True

    def finish(self) -> None:
        """Send any last messages. This is called before every exit."""


def run(make_node: Callable[[], ProcessNode], arguments: list[str] | None = None) -> int:
    """Spin a node until it is done or signalled, and return the process's exit status.

    rclpy's own signal handlers shut the context down at once, after which a last zero command
    could not be sent. These let the node finish first. ROS's `arguments` are by default the
    process's own.
    """
    node: ProcessNode | None = None

    def prepare() -> ProcessNode:
        """Make the node. A signal may cut this short anywhere, since no robot is moving yet."""
        nonlocal node
        _init(arguments)
        with ProgressMeter("starting"):
            node = make_node()
            if node.uses_kernels:
                load_kernels()  # or a first run would compile while robots keep their last command
        return node

    def on_signal(_number: int, _frame: FrameType | None) -> None:
        if node is not None:
            node.done = True

    package_log = logging.getLogger("ra_defense")
    package_log.addHandler(_RosLogHandler())
    package_log.setLevel(logging.INFO)
    os.environ.update(node_environment())
    try:
        _spin(interruptibly(prepare, STOP_SIGNALS, afterwards=on_signal))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    finally:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # Fast DDS can deadlock as peers come and go, and then never shuts down. The robots have
        # been stopped by now, so let the kernel end the process in that case.
        signal.alarm(_SHUTDOWN_LIMIT)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _init(arguments: list[str] | None) -> None:
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # such as a parameter file that is missing, or is not one
        cause = str(error).partition(", at ")[0]
        if "initialize logging" in cause:  # as for a container's user, who has no home folder
            cause += ". Set ROS_LOG_DIR to a folder that can be written"
        raise InputError(f"ROS cannot start: {cause}") from None


def _spin(node: ProcessNode) -> None:
    executor = _executor()
    executor.add_node(node)
    gc.freeze()  # a full collection would walk every imported module, and miss several periods
    try:
        while not node.done:
            # An endless spin would not see `done`, and `spin_until_future_complete`, though a
            # little cheaper, leaks 32 bytes a call in the events executor.
            executor.spin_once(timeout_sec=0.05)
    finally:
        node.finish()
        executor.shutdown()
    if node.refusal:
        raise node.refusal


def _executor() -> Executor:
    """Make an events executor if rclpy has one, since it costs half as much for each message."""
    with contextlib.suppress(ImportError):
        from rclpy.experimental import EventsExecutor  # noqa: PLC0415

        return EventsExecutor()
    return SingleThreadedExecutor()


class _RosLogHandler(logging.Handler):
    """A logging handler that passes this package's records on to ROS's log."""

    def emit(self, record: logging.LogRecord) -> None:
        logger = rclpy.logging.get_logger("ra_defense")
        if record.levelno >= logging.WARNING:
            logger.warning(record.getMessage())
        else:
            logger.info(record.getMessage())
