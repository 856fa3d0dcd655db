# The public attributes of what commit 0700636 exports, by class, as listed from its source.
ra_defense: [InputError, Method, Outcomes, PairGame, PairStrategy, Policy, Scenario, Strategies, Verdict,
  analyze, audit, controls, load_scenario, query, simulate]
Scenario: [anchors, attacker, attackers, attackers_to_win, capture_radius, defender, defenders, digest,
  distances, frame, grid, keep_off, latency, name, period, planning_clearance, pose_error, robots,
  rows, starting_from, starts, target, terrain, time_limit, with_options]
Drive: [DIFFERENTIAL, HOLONOMIC]
Method: [AUTO, HJI, PATH]
PoseType: [ODOMETRY, POSE_STAMPED, POSE_WITH_COVARIANCE, TURTLESIM]
CommandType: [TWIST, TWIST_STAMPED]
Robot: [build, cmd_topic, cmd_type, drive, lookahead, method, name, point_clearance, point_speed,
  pose_offset, pose_timeout, pose_topic, pose_type, radius, speed, start, turn_rate]
Terrain: [arena, detail, digest, fits, free, gap, inner, obstacles, outer]
Space: [contains, has_wall_within, region, rings, room_at, sees, sees_among, snap, wall_points]
Phase: [OVER, RUNNING, STOPPED]
Assignment: [attacker, defender, guaranteed, matched, rank, value, verdict]
Plan: [assignments, captured, from_json, guaranteed_at_start, in_play, max_reaching, orders, phase,
  reached, speeding, stopped, time, to_json, yielded]
Pair: [attacker, defender, value, verdict]
Analysis: [attackers_can_win, bottlenecks, graph, guaranteed, matching, max_reaching, min_reaching,
  pairs, scenario, to_json, unstoppable]
PairGame: [attacker_clearance, attacker_space, attacker_speed, between, capture_radius, defender_clearance,
  defender_space, defender_speed, delay, digest, is_literal, latency, period, place, pose_error, speed_ratio,
  step, target, terrain]
Verdict: [ATTACKER, DEFENDER, INVALID, UNCERTAIN]
Outcomes: [lost, margin, value, won]
PairStrategy: [outcomes, velocity]
Strategies: [prepare, prepare_steering, scenario, signature, tables]
Result: [captured, duration, guaranteed_at_start, held, of, reached, to_json]
Violation: [cause, policy, seed, start]
Report: [add, games, promised, to_json, violations, withdrawn]
Policy: [BEST_RESPONSE, FEINT, SAFE_ROUTE, SHORTEST]
