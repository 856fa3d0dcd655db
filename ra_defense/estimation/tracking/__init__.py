"""Multi-target tracking: from a tracker's anonymous detections to attackers that keep their names.

`TrackManager` is the entry point. For each message it runs data association, then track initiation
and re-identification. A track is tentative until it is confirmed, which gives it a name and a row
among the poses. It is then live until it is out of play, by capture (a captive) or by arrival.
"""
