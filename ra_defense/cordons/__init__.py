"""Several defenders against attackers together: cordons that seal the target, and shared work.

A cordon is a set of posts whose capture discs close every way to the target (`seal`). `search`
finds them, `placement` is the `place` command's answer, and `catalogue` offers the planner its
formations.
"""
