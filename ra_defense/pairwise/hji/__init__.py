"""The game solved on a 4D grid, as a Hamilton-Jacobi-Isaacs equation."""
