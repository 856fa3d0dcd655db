"""ra-defense analyze"""

from argparse import Namespace
from collections.abc import Iterator

from ra_defense.cli.common import listed, load, print_json
from ra_defense.team.advice import advice
from ra_defense.team.analysis import Analysis, analyze

_WIDEST_TABLE = 12  # attackers


def run(arguments: Namespace) -> int:
    strategies = load(arguments)
    analysis = analyze(strategies)
    if arguments.json:
        print_json(analysis.to_json())
    else:
        print("\n".join([*_table(analysis), *_summary(analysis), *advice(strategies, analysis)]))
    return 0


def _table(analysis: Analysis) -> Iterator[str]:
    attackers, defenders = analysis.scenario.attackers, analysis.scenario.defenders
    if len(attackers) > _WIDEST_TABLE:
        return
    marks = {"defender": "D", "attacker": "A", "uncertain": "?"}
    rows = [["", *(attacker.name for attacker in attackers)]]
    for defender in defenders:
        pairs = (analysis.pairs[defender.name, attacker.name] for attacker in attackers)
        rows.append([defender.name, *(f"{marks[p.verdict.value]} {p.value:+.3f}" for p in pairs)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "   ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
    yield "D: the defender wins. A: the attacker wins. ?: uncertain. Values are in metres.\n"


def _summary(analysis: Analysis) -> Iterator[str]:
    scenario, guaranteed = analysis.scenario, analysis.guaranteed
    total = len(scenario.attackers)
    likely = {d: a for d, a in analysis.matching.items() if d not in guaranteed}
    yield f"Guaranteed pairs: {listed([f'{d}-{a}' for d, a in guaranteed.items()])}."
    if likely:
        yield f"Likely, but within the margin: {listed([f'{d}-{a}' for d, a in likely.items()])}."
    most = total - analysis.min_reaching
    yield f"The defenders can stop at least {len(guaranteed)} and at most {most} of {total}."
    answer = analysis.attackers_can_win.capitalize()
    yield f"Can {scenario.attackers_to_win} of the attackers get through? {answer}."
    if len(guaranteed) == total:
        return
    for attackers, defenders in analysis.bottlenecks():
        uncovered = listed([name for name in attackers if name not in guaranteed.values()])
        if len(defenders) >= len(attackers):
            reason = f"{listed(defenders)} would be in each other's way at their posts"
        elif defenders:
            reason = f"only {listed(defenders)} can be sure to beat any of {listed(attackers)}"
        elif attackers[0] in analysis.unstoppable:
            reason = "it has a safe route past the whole team"
        else:
            reason = "no single defender is sure to beat it"
        yield f"Uncovered: {uncovered}, because {reason}."
