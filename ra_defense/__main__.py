"""`python -m ra_defense`, which is the `ra-defense` command."""

import sys

from ra_defense.programs import command

sys.exit(command())
