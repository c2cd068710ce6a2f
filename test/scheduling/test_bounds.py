import pytest

from cookplan_ros.scheduling.model.bounds import makespan_bound
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Problem


@pytest.mark.parametrize(
    ("dishes", "options", "bound_s"),
    [
        pytest.param(
            [[(5, "a", 2), (5, "b", 2)]], {"travel": True}, 15, id="a dish and its travel"
        ),
        pytest.param(
            [[(1, "b", 0), (5, "a", 0), (2, "b", 0)], [(3, "c", 0), (5, "a", 0), (2, "c", 0)]],
            {},
            13,
            id="a station, with what comes before and after",
        ),
        pytest.param([[(4, station, 1)] for station in "abcd"], {}, 8, id="the arms"),
        pytest.param([[(4, pair, 0)] for pair in ("ab", "bc", "ca")], {}, 12, id="a clique"),
    ],
)
def test_the_bound_sees_what_takes_longest(line, dish, dishes, options, bound_s):
    made = tuple(dish(f"dish{k}", *rows) for k, rows in enumerate(dishes))
    assert makespan_bound(Instance(Problem(line(**options), made))) == 1000 * bound_s
