"""The table of the nodes' parameters, against which nodes and launch files check a user's."""

from collections.abc import Collection
from typing import NamedTuple

from ra_defense.util.parsing import suggestion

NODES = ("planner", "controller", "simulator", "attackers", "turtle_stage", "spectator")

_POSE_READERS = ("planner", "controller", "attackers")
_OPPONENTS = ("simulator", "attackers")
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


class Parameter(NamedTuple):
    """A ROS parameter's description, and the nodes that read it."""

    description: str
    nodes: tuple[str, ...] = NODES


PARAMETERS = {
    "scenario": Parameter("A scenario file, or the name of a shipped one"),
    "table": Parameter("A file from `ra-defense solve`; by default, the cache"),
    "period": Parameter("Seconds between updates"),
    "grid": Parameter("Table points along the longer side; 0 for the default"),
    "platform": Parameter("What plays the robots"),
    "lockstep": Parameter("Take turns with the built-in simulator"),
    "pose_timeout": Parameter("Seconds until a pose is stale", _POSE_READERS),
    "autostart": Parameter("Defend without waiting for `start`", ("planner",)),
    "require_controllers": Parameter("Guarantee nothing for an unheard controller", ("planner",)),
    "timed": Parameter("End the game at the scenario's time limit", ("planner",)),
    "record": Parameter("A folder, or an .mcap file, to record the game in", ("planner",)),
    "record_limit": Parameter("Megabytes of records to keep", ("planner",)),
    "defender": Parameter("Whom to drive; several with commas, or * for all", ("controller",)),
    "assignment_timeout": Parameter("Seconds to go on without the planner", ("controller",)),
    "policy": Parameter("How the attackers play", _OPPONENTS),
    "seed": Parameter("For the attackers' choices and any noise", _OPPONENTS),
    "exit_when_over": Parameter("Exit when the planner ends the game", _OPPONENTS),
    "await_spectator": Parameter("Hold the game for a spectator", ("simulator",)),
    "manual": Parameter("An attacker to leave to somebody else", ("attackers",)),
}


def why_unread(name: str, nodes: Collection[str] = NODES) -> str | None:
    """Return why none of these nodes would read a parameter of that name, if so."""
    if name.split(".", maxsplit=1)[0] in _ROS_OWN:
        return None
    if name not in PARAMETERS:
        return f"unknown parameter '{name}'; {suggestion(name, [*PARAMETERS, _ROS_OWN[0]])}"
    if set(owners := PARAMETERS[name].nodes).isdisjoint(nodes):
        return f"the parameter '{name}' would be ignored here; it is for: {', '.join(owners)}"
    return None
