# The public attributes of what commit 535bd6b exports, by class, as listed from its source.
ra_defense: [Defense, InputError, Method, Outcomes, PairGame, PairStrategy, Placement, Policy, Scenario,
  Step, Strategies, Verdict, analyze, audit, controls, load_scenario, place, query, simulate]
Scenario: [anchors, attacker, attackers, attackers_to_win, capture_radius, defender, defenders, digest,
  distances, entrances, foes, frame, grid, is_open, keep_off, latency, listed, name, period, planning_clearance,
  pose_error, robots, rows, seat_rows, seated, seats, starting_from, starts, target, target_shapes,
  terrain, time_limit, tracker, travel_clearance, with_options]
Drive: [DIFFERENTIAL, HOLONOMIC]
Method: [AUTO, HJI, PATH]
PoseType: [ODOMETRY, POSE_STAMPED, POSE_WITH_COVARIANCE, TF, TURTLESIM]
CommandType: [TWIST, TWIST_STAMPED]
Robot: [acceleration, base_frame, build, cmd_topic, cmd_type, coast, drive, lookahead, method, name,
  point_acceleration, point_clearance, point_speed, pose_offset, pose_timeout, pose_topic, pose_type,
  radius, speed, start, teams_up, tf_topic, turn_acceleration, turn_rate]
Terrain: [arena, detail, digest, fits, free, gap, holds, inner, obstacles, outer, reachable, rooms]
Space: [contains, fence, has_wall_within, padded, region, rings, room_at, sees, sees_among, snap,
  wall_points, walls]
Tracker: [pose_timeout, radius, robot, speed, tf_topic, topic, type]
Phase: [OVER, RUNNING, STOPPED]
Assignment: [attacker, committed, cordon, defender, guaranteed, has_duty, line, matched, part, post,
  rank, stands, strategy, value, verdict]
Cordon: [attackers, defenders]
Plan: [assignments, captured, causes, cordons, covered, faults, forgotten, from_json, guaranteed_at_start,
  in_play, late, max_reaching, muddled, orders, phase, posts, reached, speeding, stopped, time, to_json,
  tracks, unaccounted, unknown, yielded]
Pair: [attacker, defender, value, verdict]
Analysis: [attackers_can_win, bottlenecks, cordons, covered, graph, guaranteed, lines, matching, max_reaching,
  min_reaching, pairs, parts, posts, scenario, to_json, unstoppable]
PairGame: [attacker_clearance, attacker_space, attacker_speed, between, body_space, capture_radius,
  coast, defender_clearance, defender_radius, defender_space, defender_speed, delay, digest, enter,
  has_old_tables, is_literal, latency, period, place, pose_error, settling, speed_ratio, standoff,
  step, target, target_shapes, terrain, wavering, ways]
Verdict: [ATTACKER, DEFENDER, INVALID, UNCERTAIN]
Outcomes: [lost, margin, value, won]
PairStrategy: [outcomes, velocity]
Strategies: [for_part, parts, prepare, prepare_steering, scenario, signature, tables, team]
Result: [captured, duration, guaranteed_at_start, held, of, reached, to_json]
Violation: [cause, policy, seed, start]
Report: [add, cordons, faults, games, outnumbered, promised, shared, strategies, to_json, violations,
  withdrawn]
Policy: [BEST_RESPONSE, CROSS, FEINT, RACE, RUSH, SAFE_ROUTE, SEARCH, SHORTEST]
Step: [commands, plan]
Defense: [reset, scenario, start, step, stop]
Placement: [defenders_needed, fewest_possible, gaps, manned, posts, scenario, seal, starts, to_json]
