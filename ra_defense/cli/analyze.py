"""The `analyze` command: the bounds at the starts, what they rest on, and every pair's outcome."""

from argparse import Namespace
from collections.abc import Iterator

from ra_defense.cli.common import load, print_json
from ra_defense.pairwise.registry import Strategies
from ra_defense.planning.advice import advice
from ra_defense.planning.analysis import Analysis, analyze
from ra_defense.planning.commentary import share_in_words
from ra_defense.planning.plan import Cordon
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.text import few, in_order, listed, named

_WIDEST_TABLE = 12  # attackers


def run(arguments: Namespace) -> int:
    with ProgressMeter("analyzing"):
        strategies = load(arguments)
        analysis = analyze(strategies)
        lines = [] if arguments.json else _report(strategies, analysis)
    if arguments.json:
        print_json(analysis.to_json())
    else:
        print("\n".join(lines))
    return 0


def _report(strategies: Strategies, analysis: Analysis) -> list[str]:
    summary = _summary(analysis, tracked=bool(strategies.scenario.tracker))
    return [*summary, *advice(strategies, analysis), *_table(analysis)]


def _table(analysis: Analysis) -> Iterator[str]:
    """The lines of a table of every pair's verdict and value, unless it would be too wide."""
    attackers, defenders = analysis.scenario.attackers, analysis.scenario.defenders
    if len(attackers) > _WIDEST_TABLE:
        return
    marks = {"defender": "D", "attacker": "A", "uncertain": "?"}
    rows = [["", *(attacker.name for attacker in attackers)]]
    for defender in defenders:
        pairs = (analysis.pairs[defender.name, attacker.name] for attacker in attackers)
        rows.append([defender.name, *(f"{marks[p.verdict.value]} {p.value:+.3f}" for p in pairs)])
    yield "\nOne against one, without any teammate:"
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "   ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
    yield "D: the defender wins. A: the attacker wins. ?: uncertain. Values are in metres."


def _summary(analysis: Analysis, *, tracked: bool) -> Iterator[str]:
    """The conclusion, then who stops whom, and then why the others are not stopped."""
    scenario, guaranteed, covered = analysis.scenario, analysis.guaranteed, analysis.covered
    total, least = len(scenario.attackers), len(covered)
    likely = {d: a for d, a in analysis.matching.items() if a not in covered}
    most = total - analysis.min_reaching
    answer = analysis.attackers_can_win.capitalize()
    if least == total:
        yield f"No attacker can get through: the defenders are sure to stop {least} of {total}."
    else:
        yield f"The defenders can stop at least {least} and at most {most} of {total}."
        yield f"Can {scenario.attackers_to_win} of the attackers get through? {answer}."
    yield from (_teamwork(analysis, cordon) for cordon in analysis.cordons)
    if guaranteed:
        yield f"Guaranteed pairs: {listed([f'{d}-{a}' for d, a in guaranteed.items()])}."
    if likely:
        yield f"Likely, but within the margin: {listed([f'{d}-{a}' for d, a in likely.items()])}."
    if tracked:
        yield "The tracker may report more. `ra-defense simulate` plays some that come and go."
    if analysis.coverage:
        yield f"From the starts, {analysis.coverage.in_words()}."
    if analysis.seal_only:
        yield "An intruder can keep out of the lidars' sight, so only the seal is a guarantee."
        if least < total:
            yield "The defenders do not start on its posts. `ra-defense place` finds them."
    elif least < total:
        yield from _uncovered(analysis)
        if total > len(scenario.defenders):
            yield "`ra-defense place` finds the fewest posts that would stop them all."


def _teamwork(analysis: Analysis, cordon: Cordon) -> str:
    """A sentence on who does what in one cordon, in shared work or in a sequence."""
    if order := analysis.sequences.get(cordon.defenders[0]):
        return f"In turn: {cordon.defenders[0]} stops {in_order(order)}."
    shares = {
        name: share_in_words(analysis.parts.get(name), analysis.lines.get(name))
        for name in cordon.defenders
    }
    roles = [
        f"{name} guards {share}" if share else f"{name} stands at {named(analysis.posts[name])}"
        for name, share in shares.items()
    ]
    kind = "Shared work" if any(shares.values()) else "Cordon"
    return f"{kind} against {few(cordon.attackers)}: {few(roles)}."


def _uncovered(analysis: Analysis) -> Iterator[str]:
    """Sentences on why each attacker without a guarantee has none."""
    covered, members = analysis.covered, {d for c in analysis.cordons for d in c.defenders}
    for attackers, defenders in analysis.bottlenecks():
        uncovered = listed([name for name in attackers if name not in covered])
        if busy := [name for name in defenders if name in members]:
            reason = f"the team would stop no more if {listed(busy)} played alone"
        elif len(defenders) >= len(attackers):
            reason = f"{listed(defenders)} would be in each other's way at their posts"
        elif defenders:
            reason = f"only {listed(defenders)} can be sure to beat any of {listed(attackers)}"
        elif attackers[0] in analysis.unstoppable:
            reason = "it has a safe route past the whole team"
        else:
            reason = "no single defender is sure to beat it"
        yield f"Uncovered: {uncovered}, because {reason}."
