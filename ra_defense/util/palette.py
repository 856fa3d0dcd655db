"""The colours of every picture. They are Okabe and Ito's, which colour-blind readers tell apart."""

ATTACKER = "#d55e00"
DEFENDER = "#0072b2"
UNCERTAIN = "#e69f00"
DOUBT = "#f0e442"  # as an area, beside the attacker's colour
TARGET = "#009e73"
POST = "#cc79a7"
WALL = "#555555"
OUT = "#999999"
UNSEEN = "#6b6b8f"  # as a veil over the floor
FLOOR = "#ffffff"

BY_VERDICT = {"defender": DEFENDER, "attacker": ATTACKER, "uncertain": UNCERTAIN}


def rgba(colour: str, alpha: float = 1.0) -> tuple[float, float, float, float]:
    """The red, green, blue and alpha of a "#rrggbb" colour, each from 0 to 1."""
    red, green, blue = (channel / 255 for channel in bytes.fromhex(colour[1:]))
    return red, green, blue, alpha
