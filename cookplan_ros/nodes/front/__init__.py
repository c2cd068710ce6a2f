"""The front node, and what a planner needs to stand behind one."""
