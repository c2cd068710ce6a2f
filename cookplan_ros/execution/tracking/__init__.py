"""What controllers are sent, and the watch on how the joints follow it."""
