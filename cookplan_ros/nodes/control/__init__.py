"""The ROS interfaces of ros2_control's controllers and of the skill server."""
