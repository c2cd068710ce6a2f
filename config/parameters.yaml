# The one parameter file, for `ros2 launch` (params_file:=) and `cookplan up` (--params-file).
# The kitchen, recipes, journal, speed and port are arguments of both.
/**:
  ros__parameters:
    # Who checks reach and collisions: moveit, pinocchio, or auto for MoveIt where it imports.
    kinematics: auto
    # How long a node, a controller or the joint states may be late, in real seconds.
    patience_s: 2.0
    # For so long after an order has ended, its id means a repeat of it.
    repeat_window_s: 14400
    # For so long a cancellation stands, whether its order came before it or comes after.
    cancellation_window_s: 600
    # An order that a shutdown has kept this long past its time is held for the staff.
    stale_after_s: 3600
    # The joint_trajectory_controller of each arm, and of the waist. These are the defaults.
    # controllers:
    #   left: left_arm_controller
    #   right: right_arm_controller
    #   waist: waist_controller
    # gripper_controllers:
    #   left: left_gripper_controller
    #   right: right_gripper_controller

/**/planner:
  ros__parameters:
    # When a skill or a motion fails: restart, retry_step, hold or abandon.
    recovery: restart
    # A dish that fails this often is given up.
    max_attempts: 3
    # How long CP-SAT improves each plan, in real seconds.
    search_s: 1.0

/**/executor:
  ros__parameters:
    # To the controllers: action, topic, or auto for the action where control_msgs is installed.
    interface: auto
    # How far a joint may be from where it should be.
    tolerance_rad: 0.02
    # How far one joint may be behind another, in seconds along the motion that they share.
    skew_s: 0.04
    # The kitchen file's grippers: required, unused, or auto for those whose controllers have run.
    # The default is auto, or required when the launch file starts ros2_control.
    # grippers: auto

/**/front:
  ros__parameters:
    # For so long a cell may stand still or be silent, before its orders move or are in doubt.
    move_after_s: 30

/**/bridge:
  ros__parameters:
    # Where it listens. Beyond loopback it needs a token, in COOKPLAN_TOKEN or COOKPLAN_TOKEN_FILE.
    host: 127.0.0.1
    # The Square adapter's settings file, like square.yaml beside this one. Empty: no Square.
    square: ""
