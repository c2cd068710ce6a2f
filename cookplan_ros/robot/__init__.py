"""What the robot is: its URDF and SRDF, joint groups, limits and shapes."""
