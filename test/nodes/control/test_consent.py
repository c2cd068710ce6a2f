"""Pauses and resumes that are slow, repeated or crossed, on the real nodes."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from cells import Probe, RunningCell, until
from std_srvs.srv import Trigger

from cookplan_ros.errors import CookplanError
from cookplan_ros.nodes import AwayError, Client, RobotState
from cookplan_ros.nodes.common.times import TimeConverter
from cookplan_ros.srv import ClearStop

RING = Path(__file__).parents[2] / "data" / "ring_kitchen.yaml"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    recipes = "dish,duration_s,from,arms\ntea,5,1,1\n"
    with RunningCell(tmp_path_factory.mktemp("cell"), kitchen=RING, recipes=recipes) as running:
        yield running


def paused(running):
    time.sleep(0.5)
    return running.client.stop().robot_state is RobotState.PAUSED


def test_a_resume_straight_after_a_pause_clears_it(running):
    for _ in range(20):
        running.client.pause()
        assert running.client.resume() == "Running."


@pytest.mark.parametrize("frozen_at", ["get_stop", "clear_stop"])
def test_a_resume_that_was_not_answered_does_not_start_the_robot_later(running, frozen_at):
    running.client.pause()
    executor = running.processes.running["executor"]
    with Client(running.namespace, timeout_s=60) as hasty:
        hasty.stop()
        until(hasty._connection._services["clear_stop"].service_is_ready)
        call, hasty.timeout_s = hasty._call, 1.5

        def freezing(name, *arguments, **options):
            if name == frozen_at:
                executor.send_signal(signal.SIGSTOP)
            return call(name, *arguments, **options)

        hasty._call = freezing
        try:
            with pytest.raises(AwayError):
                hasty.resume()
        finally:
            executor.send_signal(signal.SIGCONT)
        assert paused(running)


def test_a_slow_resume_does_not_clear_a_pause_that_overtakes_it(running):
    running.client.pause()
    with Client(running.namespace, timeout_s=60) as slow, ThreadPoolExecutor(1) as pool:
        call = slow._call

        def overtaken(*arguments, **options):
            slow._call = call
            running.client.pause()
            return call(*arguments, **options)

        slow._call = overtaken
        with pytest.raises(CookplanError, match="stopped since"):
            pool.submit(slow.resume).result()
    assert paused(running)


def test_an_expired_resume_is_refused_and_the_released_service_still_works(running):
    running.client.pause()
    stop_id, past = running.client.stop().stop_id, TimeConverter().time_msg(time.time() - 1)
    with Probe(running.namespace) as probe:
        assert (
            "expired" in probe.call(ClearStop, "clear_stop", stop_id=stop_id, expires=past).message
        )
        assert paused(running)
        until(lambda: probe.call(Trigger, "resume").success)
    assert running.client.stop().stop_id == ""
