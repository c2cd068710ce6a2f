"""HTTP in front of a running cell: orders from a till, and the kitchen screen."""
