# Three mobile robots in a warehouse. A robot is an "arm", and a stretch of floor a "station".
format: 1
arms: [ant, bee, mole]
stations:
  aisle 1: {position: [0, 10, 0]}                # one robot wide
  aisle 2: {position: [4, 10, 0]}
  aisle 3: {position: [8, 10, 0]}
  cold room: {position: [14, 10, 0], reach: [bee, mole]}
  main aisle: {position: [6, 4, 0], capacity: 2}
  packing: {position: [4, 0, 0], capacity: 2}
  dock: {position: [10, 0, 0]}
clashes:                                         # mole is wide: nobody passes it in the main aisle
  - {mole: main aisle, ant: main aisle}
  - {mole: main aisle, bee: main aisle}
