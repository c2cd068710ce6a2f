# ros2_control for the shipped robot, with urdf/robot.ros2_control.xacro. A joint has one owner,
# and each arm and the waist move on their own, so each has its own controller.
# The leading /** lets the same file serve in any namespace.
/**/controller_manager:
  ros__parameters:
    update_rate: 200
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    left_arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    right_arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    waist_controller:
      type: joint_trajectory_controller/JointTrajectoryController

/**/left_arm_controller:
  ros__parameters:
    joints:
      - left_shoulder_yaw
      - left_shoulder_pitch
      - left_elbow
      - left_wrist_pitch
      - left_wrist_roll
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    # A joint that strays, or is late, aborts the goal. With goal_time 0 it would wait for ever.
    constraints:
      goal_time: 0.5
      left_shoulder_yaw: {trajectory: 0.05, goal: 0.005}
      left_shoulder_pitch: {trajectory: 0.05, goal: 0.005}
      left_elbow: {trajectory: 0.05, goal: 0.005}
      left_wrist_pitch: {trajectory: 0.05, goal: 0.005}
      left_wrist_roll: {trajectory: 0.05, goal: 0.005}

/**/right_arm_controller:
  ros__parameters:
    joints:
      - right_shoulder_yaw
      - right_shoulder_pitch
      - right_elbow
      - right_wrist_pitch
      - right_wrist_roll
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    constraints:
      goal_time: 0.5
      right_shoulder_yaw: {trajectory: 0.05, goal: 0.005}
      right_shoulder_pitch: {trajectory: 0.05, goal: 0.005}
      right_elbow: {trajectory: 0.05, goal: 0.005}
      right_wrist_pitch: {trajectory: 0.05, goal: 0.005}
      right_wrist_roll: {trajectory: 0.05, goal: 0.005}

/**/waist_controller:
  ros__parameters:
    joints:
      - waist
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    constraints:
      goal_time: 0.5
      waist: {trajectory: 0.05, goal: 0.005}
