"""All that a calibration has found, as JSON and as lines for the scenario file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ra_defense.scenario.robot import Drive
from ra_defense.scenario.scenario import Scenario
from ra_defense.tools.calibration.recording import SourceStatistics
from ra_defense.tools.calibration.step_response import StepResponse
from ra_defense.tools.calibration.trial import Trial


@dataclass
class Findings:
    """The results of a calibration, each by the name of its robot or tracker.

    `faults` says why something could not be measured.
    """

    scenario: Scenario
    sources: dict[str, SourceStatistics] = field(default_factory=dict)
    driving: dict[str, StepResponse] = field(default_factory=dict)
    turning: dict[str, StepResponse] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def add(self, trial: Trial) -> None:
        """Take a finished trial's figures. Those that its poses cannot support make a fault."""
        name, (driving, turning) = trial.robot.name, trial.responses()
        if driving:
            self.driving[name] = driving
        if driving and turning:
            self.turning[name] = turning
        if not driving or (trial.turning and not turning):
            self.faults[name] = (
                f"no figures are given for its {'turning' if driving else 'motion'}, since it "
                "answered its commands too unevenly. Measure it again on a quiet host and network, "
                "with stamped poses"
            )

    @property
    def latency(self) -> float:
        """The worst pose age plus the worst reaction, since any pose can be behind any command."""
        reaction = max(map(self._reaction, self.driving), default=0.0)
        return _rounded_up(max(source.age for source in self.sources.values()) + reaction)

    @property
    def pose_error(self) -> float:
        """The worst noise, to 0.1 mm, since a whole millimetre is much of a good source's."""
        return _rounded_up(max(source.noise or 0.0 for source in self.sources.values()), digits=4)

    @property
    def is_complete(self) -> bool:
        """Whether every defender could be measured."""
        return self.faults.keys().isdisjoint(d.name for d in self.scenario.defenders)

    def to_json(self) -> dict[str, Any]:
        robots: dict[str, dict[str, Any]] = {n: s._asdict() for n, s in self.sources.items()}
        for name in self.driving:
            robots[name] |= {"reaction": _rounded_up(self._reaction(name)), **self._limits(name)}
        for name, fault in self.faults.items():
            robots.setdefault(name, {})["fault"] = fault
        return {"latency": self.latency, "pose_error": self.pose_error, "robots": robots}

    def notes(self) -> Iterator[str]:
        """What the figures leave out."""
        yield from self.remarks
        for name, source in self.sources.items():
            if source.delay is None and name not in self.driving:
                yield f"{name} has no usable stamps, so its delay is unseen; add it to latency."
            if source.moving:
                yield f"{name} was moving, so its noise leaves out any slow drift."
            if source.noise is None:
                yield f"{name} followed nobody, so its noise is unknown; put something in its view."
        for robot in map(self.scenario.defender, self.driving):
            if robot.track_width:
                yield (
                    f"{robot.name}'s speed and acceleration are those of each wheel, for a "
                    f"track_width of {robot.track_width:g} m, which was not measured."
                )
            elif robot.drive is Drive.DIFFERENTIAL:
                yield (
                    f"{robot.name} drove and turned, but never both at once, which takes a faster "
                    "wheel. Give the distance between its wheels as track_width."
                )
        if not self.driving:
            yield "The latency leaves out the time that a base takes to react. --drive measures it."
        yield (
            "A steady bias cannot be seen from the poses alone, such as a map that is off or a "
            "localiser that is steadily wrong. Add it to pose_error."
        )

    def lines(self) -> Iterator[str]:
        """The report for a terminal, with the keys to put in the scenario file."""
        for name, s in self.sources.items():
            delay = "unknown" if s.delay is None else f"{s.delay:.3f} s"
            error = "unknown" if s.noise is None else f"{s.noise:.4f} m"
            reacts = f", reaction {self._reaction(name):.3f} s" if name in self.driving else ""
            yield f"{name}: interval {s.interval:.3f} s, delay {delay}, noise {error}{reacts}"
        yield "\nFor the scenario file:\n"
        yield f"latency: {self.latency:g}"
        yield f"pose_error: {self.pose_error:g}"
        for name in self.driving:
            yield f"# among the keys of {name}:"
            yield from (f"    {key}: {value:g}" for key, value in self._limits(name).items())
        yield ""
        yield from self.notes()

    def _reaction(self, name: str) -> float:
        driving, turning = self.driving[name].reaction, self.turning.get(name)
        return max(driving, turning.reaction) if turning else driving

    def _limits(self, name: str) -> dict[str, float]:
        """A defender's measured speeds and accelerations, by their keys in the scenario file."""
        robot, limits = self.scenario.defender(name), {}
        for response, declared, speed, acceleration in (
            (self.driving[name], robot.speed, "speed", "acceleration"),
            (self.turning.get(name), robot.turn_rate, "turn_rate", "turn_acceleration"),
        ):
            if response:
                limits[speed] = _rounded_down(min(response.speed, declared))
                limits[acceleration] = _rounded_down(response.acceleration)
        return limits


def _rounded_up(value: float, digits: int = 3) -> float:
    scale = 10.0**digits
    return math.ceil(value * scale - 1e-6) / scale


def _rounded_down(value: float) -> float:
    return math.floor(value * 1000) / 1000
