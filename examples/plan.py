"""Plan a steps table from Python, with no ROS.

Usage: python examples/plan.py config/recipes.csv [KITCHEN.yaml]
"""

import sys

from cookplan_ros.errors import InputError
from cookplan_ros.scheduling import plan

if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)

try:
    schedule = plan(*sys.argv[1:], time_limit_s=1.0)
except InputError as error:
    sys.exit(str(error))

for task in sorted(schedule.tasks, key=lambda task: task.start_s):
    arms = " and ".join(task.mode.arms) or "no arm"
    print(f"{task.start_s:7.1f} s  {task.step.dish}: {task.step.name} ({arms})")
print(f"Done after {schedule.makespan_s:g} s. No plan beats {schedule.lower_bound_s:g} s.")
