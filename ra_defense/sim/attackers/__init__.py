"""The simulated attackers: a class for each `Policy`, and the team that drives them."""
