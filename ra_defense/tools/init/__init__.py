"""From a saved map and a target to a scenario that runs."""
