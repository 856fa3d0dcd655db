"""Adapters between ROS topics and the objects that play the game."""
