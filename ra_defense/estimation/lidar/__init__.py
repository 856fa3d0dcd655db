"""Reading a defender's scans, on the robot.

`reader` takes each scan through the other modules, in this order: `scans` checks it, `matching`
finds the pose at which it fits the map, and `beams` says what each beam has met. From that come the
intruders (`standstill`, `background`, `clusters`), what is in `view`, the `holes` in the map's
walls, and the `unmapped` things to steer round. The planner gets them as a `report`.
"""
