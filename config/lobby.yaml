# Two defenders hold the two doors of a room, and a third is spare. No attackers are listed: they
# come in through the entrances, and a tracker reports them.
arena: {box: [0, 0, 10, 6]}
obstacles:
  - box: [6, 0, 6.2, 0.85]
  - box: [6, 1.55, 6.2, 4.45]
  - box: [6, 5.15, 6.2, 6]
  - box: [3, 2.2, 3.6, 3.8]
target:
  - box: [8.5, 1.5, 9.5, 4.5]
entrances:
  - box: [0, 0.5, 0.8, 2]
  - box: [0, 4, 0.8, 5.5]
capture_radius: 0.6
period: 0.05
latency: 0.05
pose_error: 0.02
grid: 69
time_limit: 20
tracker: {topic: tracker, type: pose_array, speed: 1.2, radius: 0.15}
defenders:
  - {name: d1, start: [6.3, 1.2, 3.14], speed: 0.8, radius: 0.15}
  - {name: d2, start: [6.3, 4.8, 3.14], speed: 0.8, radius: 0.15}
  - {name: d3, start: [8, 3, 3.14], speed: 0.8, radius: 0.15}
