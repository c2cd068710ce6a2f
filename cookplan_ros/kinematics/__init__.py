"""From a URDF to the motion table, through MoveIt or Pinocchio."""
