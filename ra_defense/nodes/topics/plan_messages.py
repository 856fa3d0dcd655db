"""The planner's messages on the topics `assignments` and `game`, in standard message types."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import String

from ra_defense.nodes.game_node import LATCHED
from ra_defense.pairwise.registry import Strategies
from ra_defense.pairwise.strategy import Post, Verdict
from ra_defense.planning.plan import Assignment, Phase, Plan
from ra_defense.scenario.robot import Robot
from ra_defense.util.text import parse_number


def status(
    name: str, message: str, level: bytes = DiagnosticStatus.OK, **values: object
) -> DiagnosticStatus:
    """Make a DiagnosticStatus with a key and a value for each keyword."""
    pairs = [
        KeyValue(key=key, value=str(value).lower() if isinstance(value, bool) else str(value))
        for key, value in values.items()
    ]
    return DiagnosticStatus(level=level, name=name, message=message, values=pairs)


def values_of(entry: DiagnosticStatus) -> dict[str, str]:
    return {pair.key: pair.value for pair in entry.values}


class Fingerprints(NamedTuple):
    """The digests by which planner and controller check that they play the same game.

    scenario: of the scenario.
    strategy: of one defender's tables or paths.
    """

    scenario: str
    strategy: str


def fingerprints_of(strategies: Strategies, defenders: Iterable[Robot]) -> dict[str, Fingerprints]:
    """Return these defenders' fingerprints by name. This solves or loads all that they need."""
    digest = strategies.scenario.digest
    return {d.name: Fingerprints(digest, strategies.signature(d)) for d in defenders}


def assignments_message(plan: Plan, fingerprints: Mapping[str, Fingerprints]) -> DiagnosticArray:
    """Make the message for the topic `assignments`, with an entry for each defender."""
    return DiagnosticArray(
        status=[
            status(
                a.defender,
                a.attacker or "",
                DiagnosticStatus.OK if a.committed or not a.attacker else DiagnosticStatus.WARN,
                guaranteed=a.guaranteed,
                matched=a.matched,
                verdict=a.verdict.value,
                value=f"{a.value:.4f}",
                rank=a.rank,
                strategy_name=a.strategy,
                post=",".join(map(repr, a.post or ())),
                cordon="" if a.cordon is None else a.cordon,
                part="" if a.part is None else a.part,
                line=",".join(map(repr, a.line or ())),
                **({} if a.obstacles is None else {"obstacles": ",".join(a.obstacles)}),
                docks=a.docks,
                free=a.free,
                released=a.released,
                then=",".join(a.then),
                diversion=a.diversion or "",
                phase=plan.phase.value,
                resets=plan.resets,
                **fingerprints[a.defender]._asdict(),
            )
            for a in plan.assignments
        ]
    )


def assignment_in(entry: DiagnosticStatus) -> Assignment:
    """Read what a controller needs from one entry of `assignments`.

    Only the names are required, so that any program can act as the planner.
    """
    values = values_of(entry)

    def numbers(key: str, count: int) -> Any:
        found = tuple(parse_number(word) for word in values.get(key, "").split(","))
        return found if len(found) == count and None not in found else None

    post, part, obstacles = numbers("post", 3), numbers("part", 1), values.get("obstacles")
    return Assignment(
        entry.name,
        entry.message or None,
        verdict=Verdict.DEFENDER if values.get("guaranteed") == "true" else Verdict.UNCERTAIN,
        rank=int(parse_number(values.get("rank", "")) or 0),
        strategy=values.get("strategy_name", ""),
        post=Post(*post) if post else None,
        cordon=int(cordon[0]) if (cordon := numbers("cordon", 1)) else None,
        part=int(part[0]) if part else None,
        line=numbers("line", 4),
        obstacles=None if obstacles is None else tuple(filter(None, obstacles.split(","))),
        docks=values.get("docks") == "true",
        free=values.get("free") == "true",
        released=values.get("released") == "true",
        then=tuple(filter(None, values.get("then", "").split(","))),
        diversion=values.get("diversion") or None,
    )


def game_in(message: DiagnosticArray) -> tuple[bool, int]:
    """Read whether the game is running, and how often it has been reset. Neither is required."""
    values = values_of(message.status[0]) if message.status else {}
    running = values.get("phase") not in (Phase.STOPPED.value, Phase.OVER.value)
    return running, int(parse_number(values.get("resets", "")) or 0)


def plan_message(plan: Plan) -> String:
    """Make the message for the topic `game`: the whole plan as JSON."""
    return String(data=json.dumps(plan.to_json()))


def follow_plan(node: Node, callback: Callable[[Plan], None]) -> None:
    """Call back with each plan that comes on the topic `game`."""
    node.create_subscription(
        String, "game", lambda m: callback(Plan.from_json(json.loads(m.data))), LATCHED
    )
