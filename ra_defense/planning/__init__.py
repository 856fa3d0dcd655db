"""Many against many: from poses to assignments and their guarantee. Start at planner.py."""
