"""The motion table: every timed motion of a kitchen, its build and its cache."""
