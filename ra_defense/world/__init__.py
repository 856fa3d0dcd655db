"""What the game is: the scenario, its free space and distances within it."""
