"""Large arenas: a fine table near the target, and a race to get there."""
