import sys

from ra_defense.cli.main import main

sys.exit(main())
