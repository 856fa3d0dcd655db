"""Playing games without robots."""
