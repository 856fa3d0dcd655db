# Three robots guard a room with nothing but their own lidars. Two hold its doors, and one is spare.
# The intruders are people, who publish nothing.
arena: {box: [0, 0, 12, 7]}
obstacles:
  - box: [7, 0, 7.2, 1]
  - box: [7, 1.9, 7.2, 5.1]
  - box: [7, 6, 7.2, 7]
  - box: [3.2, 2.6, 4, 4.4]
  - box: [1.6, 0, 1.8, 1.6]
  - box: [9.2, 6.2, 10.4, 7]
target:
  - circle: {center: [10.6, 3], radius: 0.8}
entrances:
  - box: [0, 0.2, 0.8, 1.4]
  - box: [0, 4.8, 0.8, 6.2]
capture_radius: 1.0
period: 0.05
latency: 0.15
pose_error: 0.05
grid: 41
time_limit: 25
intruders: {speed: 1.2, radius: 0.175}
defenders:
  - &robot
    name: d1
    start: [7.3, 1.45, 3.14]
    model: turtlebot4
    lidar: {range: 8}
  - {<<: *robot, name: d2, start: [7.3, 5.55, 3.14]}
  - {<<: *robot, name: d3, start: [8.8, 3.5, 3.14]}
