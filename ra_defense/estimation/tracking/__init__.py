"""From a tracker's nameless detections to attackers that keep their names."""
