import pytest

from cookplan_ros.cli.live.status_table import status_table
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import KitchenStatus


@pytest.mark.parametrize(
    ("message", "line"),
    [("Paused.", "Robot: paused."), ("grill: Paused.", "Robot: paused. grill: Paused.")],
)
def test_a_pause_is_named_once_and_a_cells_message_stays_whole(message, line):
    kitchen = KitchenStatus(0, RobotState.PAUSED, message, 0, 0, 0, 1)
    assert status_table(kitchen, []).renderables[0].plain == line
