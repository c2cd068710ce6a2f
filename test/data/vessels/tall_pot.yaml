format: 1
robot:
  urdf: ../cafe/robot.urdf
  srdf: ../cafe/robot.srdf
  waist_joint: waist
  arms:
    left: {tool: left_tool, rest: {left_shoulder_yaw: 0.6, left_shoulder_pitch: -1.3, left_elbow: 2.5, left_wrist_pitch: -1.2, left_wrist_roll: 0}}
    right: {tool: right_tool, rest: {right_shoulder_yaw: -0.6, right_shoulder_pitch: -1.3, right_elbow: 2.5, right_wrist_pitch: -1.2, right_wrist_roll: 0}}
stations:
  "1": {position: [0.731, 0.325, 0.95], label: dripper}
  "2": {position: [0.535, 0.595, 0.95], label: kettle}
  "3": {position: [0.247, 0.761, 1.08], label: pan}
  "4": {position: [-0.084, 0.796, 0.95], label: pot}
  "5": {position: [-0.4, 0.693, 0.95], label: oven}
  "6": {position: [-0.647, 0.47, 1.08], label: prep}
  "7": {position: [-0.783, 0.166, 0.95], label: board}
  "8": {position: [-0.783, -0.166, 0.95], label: toppings}
  "9": {position: [-0.647, -0.47, 0.95], label: mixing bowl}
  "10": {position: [-0.4, -0.693, 0.95], label: pass}
  "11": {position: [-0.084, -0.796, 0.95], label: fridge}
  "12": {position: [0.247, -0.761, 0.95], label: pantry}
  "13": {position: [0.535, -0.595, 0.95], label: toaster}
  "14": {position: [0.731, -0.325, 0.95], label: blender}
  "15": {position: [0.8, 0, 0.95], label: sink}
vessels:
  pot: {cylinder: [0.13, 0.2], position: [0, 0, 0.1], mass_kg: 4}
  cup: {cylinder: [0.05, 0.05], position: [0, 0, 0.035], mass_kg: 0.4, max_tilt: 0.09}
discard: {station: '15', duration_s: 10}
obstacles:
  - {name: counter 1-3, size: [0.42, 1.45, 0.86], position: [0.529, 0.587, 0.43], yaw: 0.838}
  - {name: counter 4-6, size: [0.42, 1.45, 0.86], position: [-0.395, 0.684, 0.43], yaw: 2.094}
  - {name: counter 7-9, size: [0.42, 1.45, 0.86], position: [-0.773, -0.164, 0.43], yaw: -2.932}
  - {name: counter 10-12, size: [0.42, 1.45, 0.86], position: [-0.083, -0.786, 0.43], yaw: -1.676}
  - {name: counter 13-15, size: [0.42, 1.45, 0.86], position: [0.722, -0.321, 0.43], yaw: -0.419}
