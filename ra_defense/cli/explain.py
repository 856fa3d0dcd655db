"""The `explain` command: what one file of a record tells of the game."""

from argparse import Namespace
from typing import TYPE_CHECKING

from ra_defense.cli.common import print_json
from ra_defense.recording.files import require_libraries
from ra_defense.util.errors import InputError
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.storage import replacing, require_writable

if TYPE_CHECKING:
    from ra_defense.recording.timeline import Timeline


def run(arguments: Namespace) -> int:
    require_libraries()
    from ra_defense.recording.timeline import read_timeline  # noqa: PLC0415 - an extra

    if output := arguments.output:
        if output.suffix.lower() != ".gif":
            raise InputError(f"{output}: `explain` writes a GIF, so the name must end in .gif")
        require_writable(output)
    with ProgressMeter("reading the record"):
        timeline = read_timeline(arguments.record)
        if arguments.breach and arguments.breach > len(timeline.breaches):
            raise InputError(f"--breach: {arguments.record} has {len(timeline.breaches)}")
        if output:
            from ra_defense.tools.plotting.breach import write_moments  # noqa: PLC0415 - slow import

            breaches = timeline.breaches
            moments = breaches[(arguments.breach or 1) - 1].moments if breaches else timeline.last
            with replacing(output) as file:
                write_moments(file, timeline.setting, moments)
    if arguments.json:
        print_json(timeline.to_json())
    else:
        _print(timeline)
    return 0


def _print(timeline: "Timeline") -> None:
    from ra_defense.recording.timeline import clock_time  # noqa: PLC0415 - an extra

    def when(time: float) -> str:
        return clock_time(time).isoformat(" ", "milliseconds")[:22]

    (began, ended), first = timeline.span, timeline.first
    zone = clock_time(began).tzname()
    print(f"{timeline.setting['name']}, from {when(began)} to {when(ended)} ({zone})")
    seal = {True: ", and the target is sealed", False: f", and {first.why_open}", None: ""}
    print(f"At first at most {first.max_reaching} can get through{seal[first.sealed]}.")
    lines = [(time, event.kind, event.text) for time, event in timeline.events]
    lines += [(time, "", line) for time, line in timeline.notes]
    for time, kind, text in sorted(lines, key=lambda line: line[0]):
        print(f"{when(time)}  {kind:9}  {text}")
    count = len(timeline.breaches)
    print({0: "No breach.", 1: "One breach:"}.get(count, f"{count} breaches:"))
    for number, (event, time, _) in enumerate(timeline.breaches, 1):
        print(f"  {number}. {event.subject} at {when(time)}: {event.cause}")
