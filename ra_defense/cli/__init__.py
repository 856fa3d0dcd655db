"""The `ra-defense` command line. `main` parses it, and calls `run` in the command's own module."""

from ra_defense.requirements import exit_if_too_old

exit_if_too_old()
