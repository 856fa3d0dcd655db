import sys

from ra_defense.programs import command

sys.exit(command())
