"""From a wanted planar velocity to what a given robot can safely do."""
