# Three slow defenders stop ten attackers with a cordon: they park in the three doors of a vault.
arena: {box: [0, 0, 14, 10]}
obstacles:
  - box: [8, 2, 8.2, 4.5]        # the vault's west wall, with a door
  - box: [8, 5.5, 8.2, 8]
  - box: [8, 7.8, 10.5, 8]       # north
  - box: [11.5, 7.8, 14, 8]
  - box: [8, 2, 11.5, 2.2]       # south
  - box: [12.5, 2, 14, 2.2]
  - box: [4, 2.5, 4.2, 7.5]      # the lobby's wall
target:
  - box: [10, 4, 12.5, 6]
entrances:
  - box: [0, 3.5, 0.6, 6.5]
capture_radius: 0.6
period: 0.05
grid: 25                         # posts need no table, so a coarse one will do
attackers:
  - &thief {name: a1, start: [1, 1], speed: 1, radius: 0.15}
  - {<<: *thief, name: a2, start: [2.5, 2]}
  - {<<: *thief, name: a3, start: [1, 3]}
  - {<<: *thief, name: a4, start: [2.5, 4]}
  - {<<: *thief, name: a5, start: [1, 5]}
  - {<<: *thief, name: a6, start: [2.5, 6]}
  - {<<: *thief, name: a7, start: [1, 7]}
  - {<<: *thief, name: a8, start: [2.5, 8]}
  - {<<: *thief, name: a9, start: [1, 9]}
  - {<<: *thief, name: a10, start: [3, 5]}
defenders:
  - &guard {name: d1, start: [9.4, 4.2], speed: 0.5, radius: 0.15}
  - {<<: *guard, name: d2, start: [12.5, 6.8]}
  - {<<: *guard, name: d3, start: [10.5, 3.2]}
