"""The record of a game: MCAP files that hold the planner's inputs, its plans and its events.

`recorder` takes them from a planner in play, with `inputs` for the calls and `messages` for their
form in ROS's types, and `files` writes them. `reading` opens a file, for `timeline` and `replay`.
docs/records.md has the format. All but `files` and `inputs` need the `record` extra.
"""
