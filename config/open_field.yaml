# No obstacles, so every pair's outcome has a closed form.
arena: {box: [-1, -1, 1, 1]}
target:
  - circle: {center: [0.55, 0.3], radius: 0.18}
capture_radius: 0.1
attackers:
  - {name: a1, start: [-0.7, -0.4], speed: 1}
defenders:
  - {name: d1, start: [0.2, -0.3], speed: 1}
