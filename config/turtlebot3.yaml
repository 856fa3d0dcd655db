# Four TurtleBot3 Burgers in a 4 m by 3 m lab, with Jazzy's topics and motion-capture poses.
arena: {box: [0, 0, 4, 3]}
obstacles:
  - box: [1.7, 1.2, 2.1, 1.8]
target:
  - circle: {center: [3.4, 1.5], radius: 0.25}
capture_radius: 0.6
period: 0.05
latency: 0.08
pose_error: 0.01
attackers:
  - &burger
    name: a1
    start: [0.4, 0.5, 0]
    model: turtlebot3_burger
    cmd_type: twist_stamped   # `twist` on Humble
  - {<<: *burger, name: a2, start: [0.4, 2.5, 0]}
defenders:
  - {<<: *burger, name: d1, start: [2.9, 0.7, 3.14]}
  - {<<: *burger, name: d2, start: [2.9, 2.3, 3.14]}
