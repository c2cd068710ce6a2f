"""Setting a robot up: a first kitchen file, and what to do about a station out of reach."""
