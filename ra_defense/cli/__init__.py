"""Argument parsing and printing."""

from ra_defense.requirements import exit_if_too_old

exit_if_too_old()
