"""What touches what: the planning scene, swept volumes, and MoveIt or Pinocchio."""
