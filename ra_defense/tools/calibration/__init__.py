"""Calibration: measuring the latency, pose error and limits that the guarantee rests on.

`recording` listens to each pose source, `trial` drives a defender to and fro, `step_response` fits
a model to that, and `findings` reports it all. nodes/calibrator.py connects them to ROS.
"""
