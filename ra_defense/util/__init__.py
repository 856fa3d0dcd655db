"""Helpers that know nothing of the game: errors, arrays, text, files and compilation."""
