"""Inner loops as machine code, which numba makes once and no later process needs numba for."""
