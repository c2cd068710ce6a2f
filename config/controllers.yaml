# The controller manager's parameters, as `cookplan controllers` writes them.
/**/controller_manager:
  ros__parameters:
    update_rate: 200
    joint_state_broadcaster: {type: joint_state_broadcaster/JointStateBroadcaster}
    left_arm_controller: {type: joint_trajectory_controller/JointTrajectoryController}
    right_arm_controller: {type: joint_trajectory_controller/JointTrajectoryController}
    waist_controller: {type: joint_trajectory_controller/JointTrajectoryController}
    left_gripper_controller: {type: parallel_gripper_action_controller/GripperActionController}
    right_gripper_controller: {type: parallel_gripper_action_controller/GripperActionController}
/**/joint_state_broadcaster:
  ros__parameters: {update_rate: 100}
/**/left_arm_controller:
  ros__parameters:
    joints: [left_shoulder_yaw, left_shoulder_pitch, left_elbow, left_wrist_pitch,
      left_wrist_roll]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    allow_integration_in_goal_trajectories: true
    constraints:
      goal_time: 2.0
      decelerate_on_cancel: true
      left_shoulder_yaw: {trajectory: 0.315, goal: 0.01, max_deceleration_on_cancel: 14.0}
      left_shoulder_pitch: {trajectory: 0.315, goal: 0.01, max_deceleration_on_cancel: 14.0}
      left_elbow: {trajectory: 0.465, goal: 0.01, max_deceleration_on_cancel: 20.667}
      left_wrist_pitch: {trajectory: 0.465, goal: 0.01, max_deceleration_on_cancel: 20.667}
      left_wrist_roll: {trajectory: 0.465, goal: 0.01, max_deceleration_on_cancel: 20.667}
/**/right_arm_controller:
  ros__parameters:
    joints: [right_shoulder_yaw, right_shoulder_pitch, right_elbow, right_wrist_pitch,
      right_wrist_roll]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    allow_integration_in_goal_trajectories: true
    constraints:
      goal_time: 2.0
      decelerate_on_cancel: true
      right_shoulder_yaw: {trajectory: 0.315, goal: 0.01, max_deceleration_on_cancel: 14.0}
      right_shoulder_pitch: {trajectory: 0.315, goal: 0.01, max_deceleration_on_cancel: 14.0}
      right_elbow: {trajectory: 0.465, goal: 0.01, max_deceleration_on_cancel: 20.667}
      right_wrist_pitch: {trajectory: 0.465, goal: 0.01, max_deceleration_on_cancel: 20.667}
      right_wrist_roll: {trajectory: 0.465, goal: 0.01, max_deceleration_on_cancel: 20.667}
/**/waist_controller:
  ros__parameters:
    joints: [waist]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    allow_integration_in_goal_trajectories: true
    constraints:
      goal_time: 2.0
      decelerate_on_cancel: true
      waist: {trajectory: 0.3, goal: 0.01, max_deceleration_on_cancel: 13.333}
/**/left_gripper_controller:
  ros__parameters: {joint: left_gripper, goal_tolerance: 0.0006, allow_stalling: true,
    stall_timeout: 0.25}
/**/right_gripper_controller:
  ros__parameters: {joint: right_gripper, goal_tolerance: 0.0006, allow_stalling: true,
    stall_timeout: 0.25}
