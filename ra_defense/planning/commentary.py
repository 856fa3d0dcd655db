"""The commentary: what has changed between two plans, in lines for a log.

It has the events, and also how the defenders share the work.
"""

from collections.abc import Iterator

from ra_defense.cordons.formation import Line
from ra_defense.planning.plan import Assignment, Cordon, Event, Phase, Plan
from ra_defense.scenario.tracker import TRACKER, slot_of
from ra_defense.util.text import few, in_order


def commentary(before: Plan | None, after: Plan) -> Iterator[str]:
    """A line for each thing that has happened. With no plan `before`, the game has just begun."""
    old = before or Plan(0.0, Phase.RUNNING, (), ())
    if before and not after.events and after.orders == before.orders:
        return
    yield from (event.text for event in after.events if _is_news(event, before, after))
    for name in dict.fromkeys(after.yielded):
        yield f"{name} has another robot's body in its way, and its guarantee is withdrawn"
    if after.phase is not old.phase:
        yield (
            "the game is over"
            if after.phase is Phase.OVER
            else f"the defense is {after.phase.value}"
        )
    yield from releases(old, after)
    if after.phase is not Phase.RUNNING:
        return
    if after.sealed is not False and after.unseen_can_reach != old.unseen_can_reach:
        yield f"{'an' if after.unseen_can_reach else 'no'} unseen intruder can reach the target"
    yield from _endings(old, after)
    yield from _substitutions(old, after)
    yield from _new_guarantees(old, after)
    yield from _sequences(old, after)
    if set(pairs := _pairs(after)) - set(_pairs(old)):
        yield "pairs: " + ", ".join(pairs)
    if before is None or _settled(after) != _settled(old):
        total = after.max_reaching + after.stopped
        yield f"at most {after.max_reaching} of {total} attackers can get through"


def _is_news(event: Event, before: Plan | None, after: Plan) -> bool:
    """Whether an event says more than the other lines do, and is more than a false detection."""
    if event.kind == "bound":
        return before is not None and _settled(after)[0] > _settled(before)[0]
    if event.kind == "seen":
        return before is not None or slot_of(event.subject) is not None
    return not (event.kind == "unsealed" and after.phase is Phase.OVER)


def releases(old: Plan, new: Plan) -> Iterator[str]:
    """A line for each release that has been asked for or carried out, and for each recall."""
    for name in new.leaving:
        if name not in old.leaving:
            yield f"{name} is to be released once another has taken over"
    yield from (f"{name} is released" for name in new.released if name not in old.released)
    yield from (f"{name} is recalled" for name in old.released if name not in new.released)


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


def _sequences(old: Plan, new: Plan) -> Iterator[str]:
    """A line for each sequence that is more than the rest of the last one."""
    before = {a.defender: a.order for a in old.assignments}
    for a in new.assignments:
        if a.then and not set(a.order).issubset(before.get(a.defender, ())):
            yield f"{a.defender} stops {in_order(a.order)}"


def _substitutions(old: Plan, new: Plan) -> Iterator[str]:
    """A defender that had no role is given one that was another's."""
    holders = {role: a.defender for a in old.assignments if (role := _role(a))}
    for assignment in new.assignments:
        holder = holders.get(_role(assignment))
        if holder and assignment.defender not in holders.values():
            what = "place" if _share(assignment) else "post"
            yield f"{assignment.defender} takes {holder}'s {what}"


def _coalitions(plan: Plan) -> dict[tuple[tuple[str, str], ...], Cordon]:
    """Each by its members and their shares of the work, which in a cordon are blank.

    Sequences are left out.
    """
    sequences = {a.cordon for a in plan.assignments if a.in_turn}
    return {
        tuple((a.defender, _share(a)) for a in plan.assignments if a.cordon == index): cordon
        for index, cordon in enumerate(plan.cordons)
        if index not in sequences
    }


def _share(assignment: Assignment) -> str:
    return share_in_words(assignment.part, assignment.line)


def _role(assignment: Assignment) -> object:
    """What a coalition has the defender guard, also while it guarantees nothing."""
    if not assignment.has_role:
        return None
    return _share(assignment) or assignment.post
