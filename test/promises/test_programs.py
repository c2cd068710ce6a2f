"""A program written against a release works in every later one.

Never take a line out of `released/` to make these pass.
"""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from promises import offered


def withdrawn(part, *arguments):
    released = offered.released(part)
    assert released
    return sorted(released - set(part(*arguments)))


@pytest.mark.parametrize("part", offered.STATIC)
def test_all_that_was_released_is_still_offered(part):
    assert withdrawn(part) == []


def test_running_nodes_offer_every_released_route_topic_service_and_parameter(tmp_path):
    with offered.serving(tmp_path) as cell:
        assert withdrawn(offered.routes, cell) == []
        assert withdrawn(offered.answers, cell) == []
        for part in offered.graph, offered.front:
            # Discovery may take a moment to show a node whole, so it is given three looks.
            looks = (withdrawn(part, cell) for _ in range(3))
            assert any(not (missing := look) for look in looks), missing
