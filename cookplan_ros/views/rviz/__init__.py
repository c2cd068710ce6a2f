"""The kitchen and its timeline in 3D, for RViz's markers."""
