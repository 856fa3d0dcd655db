"""The game as a PettingZoo environment. It needs the `rl` extra. See docs/learning.md."""

try:
    from ra_defense.envs.environment import ReachAvoidEnv, parallel_env
except ModuleNotFoundError as error:
    if (error.name or "").partition(".")[0] not in ("gymnasium", "pettingzoo"):
        raise
    raise ModuleNotFoundError(
        "ra_defense.envs needs PettingZoo: pip install 'ra_defense[rl]'", name=error.name
    ) from None

__all__ = ["ReachAvoidEnv", "parallel_env"]
