"""A rehearsal in MuJoCo. It checks the planner, and so shares no collision code with it."""

import os
from ctypes.util import find_library

# MuJoCo chooses how it draws as it is imported. Neither of these ways needs a screen.
os.environ.setdefault(
    "MUJOCO_GL", "osmesa" if find_library("OSMesa") else "egl" if find_library("EGL") else "disable"
)
