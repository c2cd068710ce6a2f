"""What the planner and the executor share: their messages, settings and journal."""
