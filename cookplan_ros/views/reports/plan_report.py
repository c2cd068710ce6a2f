"""An offline plan in words."""

from cookplan_ros.scheduling.problem import ObjectiveName, Schedule
from cookplan_ros.views.text import columns, counted, seconds


def headline(schedule: Schedule, objective: ObjectiveName) -> str:
    dishes = counted(len({task.step.dish for task in schedule.tasks}), "dish")
    proof = "proven optimal" if objective == "makespan" else "the least waiting, proven"
    bound = f"no plan takes less than {seconds(schedule.lower_bound_s)}"
    return (
        f"{dishes}, {counted(len(schedule.tasks), 'step')} in {seconds(schedule.makespan_s)}: "
        f"{proof if schedule.optimal else bound}"
    )


def plan_lines(schedule: Schedule, objective: ObjectiveName) -> list[str]:
    rows = [
        (
            f"{task.start_s:.1f}",
            f"{task.end_s:.1f}",
            "+".join(task.mode.arms) or "-",
            " > ".join(task.step.stations),
            task.step.dish,
            f"{task.step.index}. {task.step.name}",
        )
        for task in sorted(schedule.tasks, key=lambda task: task.start_s)
    ]
    travel = ", ".join(f"{arm} {metres:.1f} m" for arm, metres in schedule.travel_m.items())
    return [
        *columns(("Start", "End", "Arms", "Stations", "Dish", "Step"), rows, numbers=2),
        "",
        f"{headline(schedule, objective)}.",
        *([f"Travel: {travel}."] if any(schedule.travel_m.values()) else []),
        f"First plan after {seconds(schedule.first_plan_s)}, "
        f"this one after {seconds(schedule.solve_s)}.",
    ]
