"""Events: what has happened between two plans, in words."""

from collections.abc import Iterator

from ra_defense.cordons.formation import Line
from ra_defense.planning.plan import Assignment, Cordon, Phase, Plan
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.text import each_once, few


def events(before: Plan | None, after: Plan) -> Iterator[str]:
    """A line for each thing that has happened. With no plan `before`, the game has just begun."""
    old = before or Plan(0.0, Phase.RUNNING, (), ())
    for name in _newcomers(old, after):
        yield "{} appears at ({:.2f}, {:.2f})".format(name, *after.tracks[name])
    for name in after.captured:
        if name not in old.captured:
            yield f"{name} is captured"
    for name in after.moved_on:
        if name not in old.moved_on:
            yield f"{name} has moved on after its capture, so it counts again"
    for name in after.reached:
        if name not in old.reached:
            yield f"{name} reaches the target"
    for name in after.speeding:
        if name not in old.speeding:
            yield f"{name} is faster than its declared speed, so nothing is guaranteed against it"
    for name in after.unaccounted:
        if name not in old.unaccounted:
            yield f"{name} may have been to the target while unseen, so it never counts as stopped"
    for name in dict.fromkeys(after.yielded):
        yield f"{name} has another robot's body in its way, and its guarantee is withdrawn"
    if after.phase is not old.phase:
        yield (
            "the game is over"
            if after.phase is Phase.OVER
            else f"the defense is {after.phase.value}"
        )
    if before and (cause := _failure(before, after)):
        yield f"the bound rises to {after.max_reaching}: {cause}"
    if after.phase is not Phase.RUNNING:
        return
    yield from _endings(old, after)
    yield from _substitutions(old, after)
    yield from _new_guarantees(old, after)
    if set(pairs := _pairs(after)) - set(_pairs(old)):
        yield "pairs: " + ", ".join(pairs)
    if before is None or _settled(after) != _settled(old):
        total = after.max_reaching + after.stopped
        yield f"at most {after.max_reaching} of {total} attackers can get through"


def rise(before: Plan, after: Plan) -> str:
    """Why the bound is higher in one plan than in the last, or nothing if it is not."""
    if after.max_reaching <= before.max_reaching:
        return ""
    arrivals = [f"{name} has appeared" for name in _newcomers(before, after)]
    if after.unknown > before.unknown and TRACKER not in after.faults:
        arrivals.append("the tracker reports something new")
    return "; ".join(filter(None, [_failure(before, after), *arrivals]))


def _failure(before: Plan, after: Plan) -> str:
    """What has gone wrong, if that has raised the bound."""
    if after.max_reaching <= before.max_reaching:
        return ""
    covered = before.covered
    causes = [cause for name, cause in after.causes.items() if name in covered]
    if TRACKER in after.faults and after.unknown > before.unknown:
        causes.append(f"{TRACKER}: {after.faults[TRACKER]}")
    return each_once(causes)


def _newcomers(before: Plan, after: Plan) -> list[str]:
    return [name for name in after.tracks if name not in before.tracks]


def _settled(plan: Plan) -> tuple[int, int]:
    """The bound and the total, but for detections that may yet prove false."""
    bound = plan.max_reaching - plan.unknown * (TRACKER not in plan.faults)
    return bound, bound + plan.stopped


def share_in_words(part: int | None, line: Line | None) -> str:
    """What a defender guards in shared work. Blank for any other."""
    if line:
        return "the line from ({:.2f}, {:.2f}) to ({:.2f}, {:.2f})".format(*line)
    return "" if part is None else f"part {part} of the target"


def _pairs(plan: Plan) -> list[str]:
    """A coalition's members have their attackers only in name."""
    return [
        f"{a.defender}-{a.attacker}{'' if a.guaranteed else ' (likely)'}"
        for a in plan.assignments
        if a.matched and a.cordon is None
    ]


def _endings(old: Plan, new: Plan) -> Iterator[str]:
    going_on = _coalitions(new)
    for team, cordon in _coalitions(old).items():
        who = few(cordon.defenders)
        if team not in going_on:
            yield f"the {'shared work' if team[0][1] else 'cordon'} of {who} ends"
        elif lost := [a for a in cordon.attackers if a in new.in_play and a not in new.covered]:
            yield f"{who} can no longer be sure to stop {few(lost)}"


def _new_guarantees(old: Plan, new: Plan) -> Iterator[str]:
    known = _coalitions(old)
    for team, cordon in _coalitions(new).items():
        who, whom = few(cordon.defenders), few(cordon.attackers)
        alone = "s" * (len(team) == 1)
        if team in known:
            if more := [name for name in cordon.attackers if name not in known[team].attackers]:
                yield f"{who} also stop{alone} {few(more)}"
        elif team[0][1]:
            shares = ", ".join(f"{name} guards {share}" for name, share in team)
            yield f"{who} stop{alone} {whom}: {shares}"
        else:
            yield f"{who} seal{alone} the target against {whom}"


def _substitutions(old: Plan, new: Plan) -> Iterator[str]:
    """A defender that had no role is given one that was another's."""
    holders = {role: a.defender for a in old.assignments if (role := _role(a))}
    for assignment in new.assignments:
        holder = holders.get(_role(assignment))
        if holder and assignment.defender not in holders.values():
            what = "place" if _share(assignment) else "post"
            yield f"{assignment.defender} takes {holder}'s {what}"


def _coalitions(plan: Plan) -> dict[tuple[tuple[str, str], ...], Cordon]:
    """Each by its members and their shares of the work, which in a cordon are blank."""
    return {
        tuple((a.defender, _share(a)) for a in plan.assignments if a.cordon == index): cordon
        for index, cordon in enumerate(plan.cordons)
    }


def _share(assignment: Assignment) -> str:
    return share_in_words(assignment.part, assignment.line)


def _role(assignment: Assignment) -> object:
    """What a coalition has the defender guard, also while it guarantees nothing."""
    if not (assignment.has_role and assignment.attacker):
        return None
    return _share(assignment) or assignment.post
