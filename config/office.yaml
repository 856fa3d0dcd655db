# An office floor from an occupancy map. Its table is coarse, so it needs the other strategies.
arena: {map: maps/office.yaml}
target:
  - circle: {center: [23, 12.5], radius: 0.6}
capture_radius: 0.45
period: 0.05
attackers:
  - {name: a1, start: [5.5, 2], speed: 0.8, radius: 0.15}
  - {name: a2, start: [3, 12], speed: 0.8, radius: 0.15}
  - {name: a3, start: [12.7, 1.8], speed: 0.8, radius: 0.15}
defenders:
  - {name: d1, start: [15, 9.3], speed: 1, radius: 0.15}
  - {name: d2, start: [21, 7], speed: 1, radius: 0.15}
  - {name: d3, start: [19, 13], speed: 1, radius: 0.15}
