"""Our whole `solve` command beside hj_reachability, at 45 points. Needs the `benchmark` extra.

The peer marches the paper's formulation over two seconds of game time. Its import and its
compilation are left out of its time. Name schemes as arguments to run only those.
"""

import statistics
import sys
import time

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np
import shapely
from measure import compile_kernels, empty_cache, timed_command
from scipy.interpolate import interpn
from shapely.geometry.base import BaseGeometry

from ra_defense import Scenario, load_scenario
from support.closed_forms import open_field_slack
from support.states import random_states
from support.strategies import shipped, strategy_of

POINTS, HORIZON = 45, 2.0
AXIS = np.linspace(-1, 1, POINTS)
SCHEMES = {"WENO5": "very_high", "ENO2": "medium", "first-order": "low"}
PAPER_EDGES = np.array([1, 1, 0, 0, 1, 1, 1, 1, 0, 1, 0, 0, 1, 1, 1, 1], bool)


class Pair(hj.ControlAndDisturbanceAffineDynamics):
    """The dynamics of an attacker and a defender at unit speed, in the peer's terms."""

    def __init__(self) -> None:
        disc = hj.sets.Ball(jnp.zeros(2), 1.0)
        super().__init__("min", "max", disc, disc)

    def open_loop_dynamics(self, state: jax.Array, time: float) -> jax.Array:
        return jnp.zeros(4)

    def control_jacobian(self, state: jax.Array, time: float) -> jax.Array:
        return jnp.eye(4)[:, :2]

    def disturbance_jacobian(self, state: jax.Array, time: float) -> jax.Array:
        return jnp.eye(4)[:, 2:]


def depth(region: BaseGeometry) -> np.ndarray:
    """The signed distance of each grid node into a region."""
    nodes = shapely.points(*np.meshgrid(AXIS, AXIS, indexing="ij"))
    return shapely.distance(region.boundary, nodes) * np.where(region.contains(nodes), 1, -1)


def solve_with_peer(scenario: Scenario, accuracy: str) -> tuple[float, np.ndarray]:
    """The seconds that the peer takes, and its table of values."""
    box = hj.sets.Box(-np.ones(4), np.ones(4))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, (POINTS,) * 4)
    clearance = depth(scenario.terrain.free.region)
    gap = jnp.linalg.norm(grid.states[..., :2] - grid.states[..., 2:], axis=-1)
    ceiling = jnp.minimum(-depth(scenario.target)[..., None, None], clearance)
    floor = jnp.maximum(scenario.capture_radius - gap, -clearance[..., None, None])
    settings = hj.SolverSettings.with_accuracy(
        accuracy, value_postprocessor=lambda _, v: jnp.maximum(jnp.minimum(v, ceiling), floor)
    )
    dynamics, values = Pair(), jnp.maximum(ceiling, floor)
    hj.step(settings, dynamics, grid, 0.0, values, -1e-3, progress_bar=False).block_until_ready()
    start = time.perf_counter()
    values = np.asarray(
        hj.step(settings, dynamics, grid, 0.0, values, -HORIZON, progress_bar=False)
    )
    return time.perf_counter() - start, values


def compare(name: str, states: np.ndarray, truth: np.ndarray, schemes: list[str]) -> None:
    times = []
    for _ in range(5):
        with empty_cache():
            times.append(timed_command("solve", name, "--grid", POINTS)[0])
            value = strategy_of(shipped(name, grid=POINTS)).outcomes(*np.hsplit(states, 2)).value
    ours = statistics.median(times)
    print(
        f"{name}, ra_defense: {ours:.2f} s, {np.mean((value > 0) != truth):.2%} wrong", flush=True
    )
    for scheme in schemes:
        elapsed, table = solve_with_peer(load_scenario(name), SCHEMES[scheme])
        wrong = np.mean((interpn([AXIS] * 4, table, states) > 0) != truth)
        print(
            f"{name}, {scheme}: {elapsed:.0f} s ({elapsed / ours:.0f} times), {wrong:.2%} wrong",
            flush=True,
        )


if __name__ == "__main__":
    compile_kernels()
    chosen = sys.argv[1:] or list(SCHEMES)
    samples = random_states(40_000)
    compare("open_field", samples, open_field_slack(samples) > 0, chosen)
    starts = load_scenario("paper_4v4").starts[:, :2]
    pairs = np.array([[*attacker, *defender] for defender in starts[4:] for attacker in starts[:4]])
    compare("paper_4v4", pairs, PAPER_EDGES, chosen[:1])
