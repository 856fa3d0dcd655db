# A game in turtlesim's window. The attackers' speed is the one that turtle_teleop_key commands.
arena: {box: [0.3, 0.3, 10.8, 10.8]}
obstacles:
  - box: [5, 0.3, 6, 3.5]
  - box: [5, 6.8, 6, 8.4]
target:
  - circle: {center: [9.2, 6.2], radius: 0.6}
capture_radius: 1.1
period: 0.02
latency: 0.04    # turtlesim reports and obeys once in 16 ms
attackers:
  - {name: a1, start: [1.2, 9.5, 0], speed: 2, pose_type: turtlesim}
  - {name: a2, start: [1.2, 2.0, 0], speed: 2, pose_type: turtlesim}
defenders:
  - {name: d1, start: [8.0, 9.0, 3.14], speed: 2.2, pose_type: turtlesim}
  - {name: d2, start: [8.0, 2.5, 3.14], speed: 2.2, pose_type: turtlesim}
