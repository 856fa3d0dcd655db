"""What the game is: the robots, their kinematics, and the scenario with its file."""
