"""The exact solution of the game in a field without obstacles."""

import numpy as np
from scipy.spatial.distance import cdist

from support.scenarios import CAPTURE, CENTRE, RADIUS


def race_lead(points, states, ratio=1.0):
    """How far off the defender is, at the most, when the attacker gets to one of the points."""
    return (cdist(states[:, 2:], points) - ratio * cdist(states[:, :2], points)).max(axis=1)


def open_field_slack(states, ratio=1.0):
    """The exact value of `OPEN_FIELD`, positive where a defender that is at least as fast wins."""
    angles = np.linspace(0, 2 * np.pi, 720)
    edge = CENTRE + RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    attackers, defenders = states[:, :2], states[:, 2:]
    lead = race_lead(edge, states, ratio)
    inside = np.linalg.norm(attackers - CENTRE, axis=1) <= RADIUS
    gap = np.linalg.norm(attackers - defenders, axis=1)
    return CAPTURE - np.where(inside, np.maximum(lead, gap), lead)
