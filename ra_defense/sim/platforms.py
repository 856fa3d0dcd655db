"""The path by which the first release's launch files import `Platform`.

Users have copied those files, so it stays. The code is in `platforms.wiring`.
"""

from ra_defense.platforms.wiring import Platform, on_platform

__all__ = ["Platform", "on_platform"]
