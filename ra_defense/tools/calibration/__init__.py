"""Measuring the figures that the guarantee rests on."""
