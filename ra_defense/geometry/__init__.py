"""Free space, and the distances and routes in it."""
