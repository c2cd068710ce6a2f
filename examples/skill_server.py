"""A `run_skill` server to start your own from.

    python examples/skill_server.py --ros-args -r __ns:=/my_cell

Here `stir` only takes its time. Put your gripper, tool or appliance code in its place.
"""

from contextlib import suppress

import rclpy
from rclpy.action import ActionServer, CancelResponse
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.task import Future

from cookplan_ros.action import RunSkill

TICKS = 10


class SkillServer(Node):
    def __init__(self) -> None:
        super().__init__("skill_server")
        self.server = ActionServer(
            self, RunSkill, "run_skill", self.run, cancel_callback=lambda _: CancelResponse.ACCEPT
        )

    async def run(self, goal) -> RunSkill.Result:
        skill, task = goal.request.skill, goal.request.task
        self.get_logger().info(f"{skill!r} for {task.dish_id!r}, with arms {task.arms}")
        if skill != "stir":
            goal.abort()
            return RunSkill.Result(message=f"There is no skill {skill!r}. The skills are: stir.")
        for tick in range(TICKS):
            # The executor cancels a goal when it stops the robot.
            if goal.is_cancel_requested:
                goal.canceled()
                return RunSkill.Result(message="Stopped.")
            goal.publish_feedback(RunSkill.Feedback(progress=tick / TICKS))
            await self.sleep(task.step.duration_s / TICKS)
        goal.succeed()
        return RunSkill.Result(success=True)

    async def sleep(self, seconds: float) -> None:
        """Wait without blocking, since both arms may be running a skill."""
        woken = Future(executor=self.executor)
        timer = self.create_timer(seconds, lambda: woken.set_result(None))
        await woken
        self.destroy_timer(timer)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(SkillServer())
