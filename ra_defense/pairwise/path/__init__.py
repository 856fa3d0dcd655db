"""Path defense: guarding a shortest path that cuts the attacker off from the target."""
