"""The CP-SAT model of a schedule, or of a segment of one."""
