"""Tools for setting a game up and looking at it: a first scenario, calibration and pictures."""
