"""Posts: places where a defender that stands still cuts the attacker off."""
