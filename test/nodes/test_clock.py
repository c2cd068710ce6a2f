import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from cookplan_ros.nodes.common.clock import KitchenClock


@pytest.mark.parametrize("jump_s", [3600.0, -3600.0])
def test_setting_the_computers_date_does_not_move_the_kitchens_clock(jump_s):
    ros_s = [1e9]
    clock = KitchenClock(lambda: ros_s[0], simulated=False)
    ros_s[0] += jump_s
    now_s = clock.now_s()
    assert 1e9 <= now_s < 1e9 + 60
    assert now_s + clock.offset_s == pytest.approx(ros_s[0], abs=1e-3)


def test_a_journal_from_the_future_moves_the_clock_and_not_the_messages_times():
    clock = KitchenClock(lambda: 100.0, simulated=True)
    clock.not_before(500.0)
    assert (clock.now_s(), clock.offset_s) == (500.0, -400.0)
