"""A problem in the solvers' numbers: steps, modes, costs and bounds."""
