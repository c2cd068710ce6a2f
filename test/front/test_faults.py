"""Random services with crashes, partitions and a bad network. COOKPLAN_SERVICES sets how many."""

import os

import pytest
from virtual_canteen import VirtualCanteen
from virtual_cell import abstract, book

from cookplan_ros.kitchen.order import Cancellation, Closure, Item, Order
from cookplan_ros.protocol.status import State

MENU = book(
    egg=["1 a>e 1 hold", "12 e 0 hold", "1 e>c 1"],
    soup=["1 a>b 1 hold batch_max=3", "9 b 0 hold batch_max=3", "1 b>c 1 batch_max=3"],
)


@pytest.mark.parametrize("seed", range(int(os.environ.get("COOKPLAN_SERVICES", 4))))
def test_no_order_is_lost_or_cooked_twice(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("cookplan_ros.front.balance.WORTH_S", 5.0)  # These dishes are quick.
    canteen = VirtualCanteen(abstract(), tmp_path, seed, one=MENU, two=MENU, three=MENU)
    canteen.loss, canteen.delay_s, chance = 0.2, 20.0, canteen.random
    answers, cancelled = [], set()

    def send(request):
        if canteen.front:
            answers.append((request, canteen.front.handle(request, canteen.now_s)))

    for number in range(70):
        cell, draw = chance.choice(list(canteen.cells.values())), chance.random()
        orders = [request for request, _ in answers if isinstance(request, Order)]
        if not canteen.front:
            canteen.start_front()
        if draw < 0.4 or not orders:
            recipes = chance.choices(list(MENU), k=chance.randint(1, 2))
            send(Order(f"o{number}", tuple(map(Item, recipes))))
        elif draw < 0.48:
            send(chance.choice(orders))
        elif draw < 0.53:
            cancelled.add(dish_id := f"{chance.choice(orders).order_id}.1")
            send(Cancellation("", dish_id))
        elif draw < 0.62:
            canteen.kill_front()
        elif draw < 0.72:
            cell.kill("planner") if cell.planner else cell.start_planner()
        elif draw < 0.8:
            cell.split = not cell.split
        elif draw < 0.88:
            cell.executor.pause() if chance.random() < 0.7 else cell.executor.resume()
        elif draw < 0.94:
            send(Closure("station", "a", chance.random() < 0.6, cell=cell.name))
        else:
            cell.split = False
            cell.planner or cell.start_planner()
        canteen.run(chance.choice([0.5, 0.5, 1, 2, 8]))

    canteen.loss = canteen.delay_s = 0.0
    canteen.front or canteen.start_front()
    for cell in canteen.cells.values():
        cell.split = False
        cell.planner or cell.start_planner()
    for _ in range(40):
        canteen.run(21, 1.5)
        canteen.ask(Closure("station", "a", closed=False))
        for cell in canteen.cells.values():
            cell.executor.resume()
        if not canteen.front.kitchen(canteen.now_s).open_orders:
            break

    accepted = {
        request.order_id
        for request, answer in answers
        if isinstance(request, Order) and answer.done() and not answer.exception()
    }
    served = canteen.served()
    assert len(accepted) > 10 and set(served.values()) == {1}
    for order_id in accepted:
        status = canteen.status(order_id)
        told = {each.state for each in canteen.statuses[order_id] if each.state.final}
        assert status.state.final and told - {State.REJECTED} == {status.state}
        for dish in status.dishes:
            assert len(canteen.began(dish.dish_id)) <= 1
            if dish.dish_id not in cancelled:
                assert (dish.state, served[dish.dish_id]) == (State.READY, 1)
    assert all(canteen.status(dish_id.partition(".")[0]) for dish_id in served)
