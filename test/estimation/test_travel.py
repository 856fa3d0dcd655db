import numpy as np
import pytest

from ra_defense.estimation.command_monitor import travel


def plain_travel(poses, commands, delays, lookahead):
    times, x, y, headings = poses.T
    starts, forward, left, turn = commands.T
    velocity, spans = forward + 1j * (left + lookahead * turn), np.diff(starts)
    steps = velocity[:-1] * spans, np.abs(turn[:-1]) * spans, np.abs(np.diff(velocity))
    ways, swerves, changes = (
        np.interp(times - delays[:, None], starts, np.append(0, np.cumsum(step))) for step in steps
    )
    ways, swerves = np.diff(ways), np.diff(swerves)
    turned = np.angle(np.exp(1j * np.diff(headings)))
    legs = ways * np.exp(1j * (headings[:-1] + turned / 2))
    doubts = np.minimum(swerves / 4, 2) * (np.abs(ways) + lookahead * swerves)
    told, doubt = (np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in (legs, doubts))
    points = x + 1j * y + lookahead * np.exp(1j * headings)
    moved = points[-1] - points[:-1]
    best = np.abs(moved - told).argmin(axis=0), np.arange(len(moved))
    return moved, told[best], doubt[best], changes[0, -1] - changes[-1, :-1]


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_matches_a_plain_version(seed):
    rng = np.random.default_rng(seed)
    poses, commands = (rng.normal(0, 2, (count, 4)) for count in (30, 50))
    poses[:, 0], commands[:, 0] = np.sort(rng.uniform(0, 3, 30)), np.sort(rng.uniform(0, 3, 50))
    commands[-1, 0] = 3
    arguments = poses, commands, np.linspace(0, 0.3, 4), 0.1 * (seed % 2)
    for found, wanted in zip(travel(*arguments), plain_travel(*arguments), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-9)
