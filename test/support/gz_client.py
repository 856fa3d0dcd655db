"""A gz-transport client that steps a paused Gazebo. It is a script for Gazebo's own Python.

Its first line of input is JSON with the world's name, and the type of each topic to `hear` and to
`send` on. Each later line has `messages` to send, by topic, and a number of `steps` to follow them.
The answer to each is one line, with the latest message on every topic that has a new one.

The world must echo /hello and /ping (see gazebo.py). Gazebo reads one client's messages in order,
so once it has echoed a ping it has every command that was sent before.
"""

import functools
import importlib
import json
import multiprocessing
import pkgutil
import re
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import gz
from google.protobuf import json_format

_TIMEOUT = 300  # seconds


def library(name):
    """Import gz.transport or gz.msgs, whose names end in their version before Gazebo 10."""
    names = [m.name for m in pkgutil.iter_modules(gz.__path__) if m.name.startswith(name)]
    return importlib.import_module(f"gz.{max(names, default=name)}")


def message_type(name):
    name = name.removeprefix("gz.msgs.")
    module = re.sub(r"(?<=.)([A-Z])", r"_\1", name).lower().replace("laser_scan", "laserscan")
    return getattr(importlib.import_module(f"{library('msgs').__name__}.{module}_pb2"), name)


@functools.cache
def node():
    return library("transport").Node()


def control(world, steps, seconds):
    """Have the world take some steps, and return whether it has answered within the seconds."""
    kind, reply = message_type("WorldControl"), message_type("Boolean")
    order = kind(pause=True, multi_step=steps)
    return node().request(f"/world/{world}/control", order, kind, reply, 1000 * seconds)[0]


class Client:
    def __init__(self, world, hear, send):
        self.heard, self._world = {}, world
        self._paused, self._echoes = threading.Condition(), threading.Semaphore(0)
        self._time = self._paused_at = None
        # A request holds Python's lock, for which a subscription's callback would wait for ever.
        self._caller = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        send, hear = send | {"/hello": "Empty", "/ping": "Empty"}, hear | {"/hello/echo": "Empty"}
        self._types = {topic: message_type(kind) for topic, kind in send.items()}
        self._publishers = {t: node().advertise(t, kind) for t, kind in self._types.items()}
        node().subscribe(message_type("Empty"), "/ping/echo", lambda _: self._echoes.release())
        node().subscribe(message_type("Clock"), f"/world/{world}/clock", self._on_clock)
        for topic, kind in hear.items():
            node().subscribe(message_type(kind), topic, self._keeper(topic))
        # The first messages on a new connection can be lost, so repeat these until one is answered.
        while not self._caller.submit(control, world, 0, 1).result():
            pass
        while "/hello/echo" not in self.heard or self._paused_at is None:
            if all(publisher.has_connections() for publisher in self._publishers.values()):
                self.send("/hello", {})
            time.sleep(0.02)

    def send(self, topic, fields):
        self._publishers[topic].publish(json_format.ParseDict(fields, self._types[topic]()))

    def step(self, steps):
        """Step the world, and wait until all that Gazebo published meanwhile has been heard."""
        self.send("/ping", {})
        self._echoes.acquire()
        before = self._paused_at
        assert self._caller.submit(control, self._world, steps, _TIMEOUT).result()
        with self._paused:
            self._paused.wait_for(lambda: self._paused_at != before)

    def _keeper(self, topic):
        return lambda message: self.heard.__setitem__(topic, message)

    def _on_clock(self, message):
        """A paused Gazebo goes on publishing its clock, so a time that comes twice is a pause."""
        before, self._time = self._time, (message.sim.sec, message.sim.nsec)
        if before == self._time != self._paused_at:
            with self._paused:
                self._paused_at = self._time
                self._paused.notify()


def main():
    client, told = Client(**json.loads(sys.stdin.readline())), {}
    for order in map(json.loads, sys.stdin):
        for topic, fields in order["messages"].items():
            client.send(topic, fields)
        if order["steps"]:
            client.step(order["steps"])
        before, told = told, client.heard.copy()
        new = {t: json_format.MessageToDict(m) for t, m in told.items() if m is not before.get(t)}
        print(json.dumps(new), flush=True)


if __name__ == "__main__":
    main()
