# Two defenders against six attackers, which they outrun by half. It is the paper's map.
arena: {box: [-1, -1, 1, 1]}
obstacles:
  - box: [-0.1, -1, 0.1, -0.3]
  - box: [-0.1, 0.3, 0.1, 0.6]
target:
  - box: [0.6, 0.1, 0.8, 0.3]
capture_radius: 0.1
attackers:
  - {name: a1, start: [0.45, -0.55], speed: 1}
  - {name: a2, start: [-0.6, -0.7], speed: 1}
  - {name: a3, start: [-0.45, 0.15], speed: 1}
  - {name: a4, start: [-0.55, 0.3], speed: 1}
  - {name: a5, start: [-0.9, 0.85], speed: 1}
  - {name: a6, start: [0.3, 0.85], speed: 1}
defenders:
  - {name: d1, start: [0.6, -0.25], speed: 1.5}
  - {name: d2, start: [-0.3, 0.1], speed: 1.5}
