"""A scenario as each simulator needs it. Nothing here plays a game."""
