format: 1
arms: [left, right]
stations: {board: {}, pan: {}, pot: {}, kettle: {}, pass: {}, sink: {}}
groups: {hob: [pan, pot]}
discard: {station: sink, duration_s: 5}
overdue: ask
