"""Thin rclpy shells around the planner, the controllers and the simulator."""
