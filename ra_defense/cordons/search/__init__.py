"""The search for cordons: few posts whose capture discs cut the attackers off from the goal.

There are two methods. The quick one takes a minimum cut of the free space (`min_cut`) and covers it
with discs (`disc_cover`). The thorough one, `constraint_generation`, alternates between a
`hitting_set` of known paths to the goal and the `escape_paths` that slip past it.

`candidates` uses the first for the planner's catalogue, `fewest_posts` uses both for `place`, and
`lower_bound` uses the second to prove that fewer posts cannot do.
"""
