"""System identification of a robot's step response along one axis: forwards, or turning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ra_defense.util.arrays import Floats

Steps = Sequence[tuple[float, float]]
"""When each command was first sent, and its size. The robot is at rest before the first."""

_PLAUSIBLE = 6.0  # variances by which a fit may be worse than the best
_BETTER = 15.0  # variances that it takes to believe in an asymmetric model
_SAFETY_SHARE = 0.03  # for all that the model leaves out
_DOUBTFUL = 1.5  # times the longest ramp that noise alone would allow
_BRIEF = 0.15  # seconds; to take a ramp for as long as this costs little


class StepResponse(NamedTuple):
    """A robot's measured reaction time, top speed and acceleration along one axis."""

    reaction: float
    speed: float
    acceleration: float


class RampModel(NamedTuple):
    """A model of the response: a dead time, and then a linear ramp to a share of the command.

    origin:              the position at rest.
    reaction:            the dead time, in seconds.
    forwards, backwards: the share of the commanded speed that is reached each way.
    gaining, losing:     the seconds that it takes to gain or lose the whole command.
    """

    origin: float
    reaction: float
    forwards: float
    backwards: float
    gaining: float
    losing: float

    @property
    def ramp(self) -> float:
        """The slower of its two ramps, in seconds."""
        return max(self.gaining, self.losing)

    def places(self, steps: Steps, times: Floats) -> Floats:
        """The positions that it predicts at these times."""
        full = max(abs(size) for _, size in steps)
        knots, speeds = [steps[0][0]], [0.0]
        ends = [time for time, _ in steps[1:]] + [max(times.max(), steps[-1][0]) + 1]
        for (_, size), end in zip(steps, ends, strict=True):
            wanted = size * (self.forwards if size > 0 else self.backwards)
            for goal in (0.0, wanted) if wanted * speeds[-1] < 0 else (wanted,):
                rate = full / (self.gaining if abs(goal) > abs(speeds[-1]) else self.losing)
                span = min(abs(goal - speeds[-1]) / rate, end - knots[-1])
                knots.append(knots[-1] + span)
                speeds.append(speeds[-1] + np.sign(goal - speeds[-1]) * rate * span)
            knots.append(end)
            speeds.append(speeds[-1])
        t, v = np.array(knots), np.array(speeds)
        done = np.concatenate([[0], np.cumsum(np.diff(t) * (v[1:] + v[:-1]) / 2)])
        moments = np.maximum(times - self.reaction, t[0])
        piece = t.searchsorted(moments, "right") - 1
        mean = (v[piece] + np.interp(moments, t, v)) / 2
        return self.origin + done[piece] + (moments - t[piece]) * mean


class StepResponseFit:
    """The least-squares fit of a `RampModel` to measured positions, which is `best`.

    A late start and a slow ramp look much alike, so `safe` tries every ramp.
    """

    def __init__(self, steps: Steps, times: Floats, places: Floats) -> None:
        self._steps = [(time - steps[0][0], size) for time, size in steps]
        self._times, self._places = times - steps[0][0], places
        self._full = max(abs(size) for _, size in steps)
        self._least_ramp = float(np.median(np.diff(times)))  # a shorter one falls between poses
        self._symmetric = True
        guesses = (RampModel(places[0], 0.1, 1, 1, ramp, ramp) for ramp in (0.1, 0.5, 2.0))
        self._cost, self.best = min(self._solve(guess) for guess in guesses)
        self._symmetric = False
        cost, model = self._solve(self.best)
        self._symmetric = self._cost - cost <= _BETTER * cost / len(times)
        if not self._symmetric:
            self._cost, self.best = cost, model

    @property
    def misfit(self) -> float:
        """The typical distance of a place from the model's."""
        return float(np.sqrt(self._cost / len(self._times)))

    @property
    def travel(self) -> float:
        """The distance between the model's two extremes."""
        return float(np.ptp(self.best.places(self._steps, self._times)))

    def safe(self) -> StepResponse | None:
        """The longest reaction and the least speed and acceleration that fit about as well.

        It is None if the robot strayed so far from every model that its ramp could be much
        longer. Uneven delays do that, as on a busy host, and can make a slow ramp look instant.
        """
        noise_alone = self._plausible(len(self._times))
        models = self._plausible(self._independent_samples())
        ramp = max(self._least_ramp, *(model.ramp for model in models))
        if ramp > max(_DOUBTFUL * max(model.ramp for model in noise_alone), _BRIEF):
            return None
        speed = min(min(m.forwards, m.backwards) for m in models) * self._full
        return StepResponse(
            max(m.reaction for m in models) * (1 + _SAFETY_SHARE),
            speed * (1 - _SAFETY_SHARE / 3),
            self._full / ramp * (1 - _SAFETY_SHARE),
        )

    def _independent_samples(self) -> float:
        """The effective sample size: less than the poses, if each error resembles the last."""
        errors = self.best.places(self._steps, self._times) - self._places
        alike = max(float(errors[1:] @ errors[:-1] / (errors @ errors or 1)), 0.0)
        return max(len(errors) * (1 - alike) / (1 + alike), 1.0)

    def _plausible(self, samples: float) -> list[RampModel]:
        """The models with other ramps that so many samples cannot tell from the best."""
        models, limit = [self.best], self._cost * (1 + _PLAUSIBLE / samples)
        for factor in (1.02, 1 / 1.05):
            model = self.best
            while (ramp := max(model.ramp, self._least_ramp) * factor) < 30:
                cost, model = self._solve(model, ramp)
                models.append(model)
                if cost > limit or ramp < self._least_ramp:
                    break
        return models

    def _solve(self, guess: RampModel, ramp: float | None = None) -> tuple[float, RampModel]:
        """The sum of squares and the fit from a guess. `ramp` fixes the slower of its two ramps."""

        def model(values: Floats) -> RampModel:
            found = RampModel(*values)
            if self._symmetric:
                found = found._replace(backwards=found.forwards, losing=found.gaining)
            scale = ramp / found.ramp if ramp else 1.0
            return found._replace(gaining=found.gaining * scale, losing=found.losing * scale)

        def errors(values: Floats) -> Floats:
            return model(values).places(self._steps, self._times) - self._places

        low, high = (-np.inf, 0, 0, 0, 1e-3, 1e-3), (np.inf, 5, 5, 5, 60, 60)
        found = least_squares(errors, np.clip(guess, low, high), bounds=(low, high), max_nfev=40)
        return 2 * float(found.cost), model(found.x)
