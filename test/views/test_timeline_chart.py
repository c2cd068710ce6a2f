from itertools import combinations
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from cookplan_ros.errors import InputError
from cookplan_ros.views.charts.timeline_chart import draw_chart


@pytest.mark.filterwarnings("error::UserWarning")
def test_users_text_stays_text(entry, tmp_path):
    name = r"$\frac{$ <b>&amp; 寿司"
    entries = [entry("$1 & $2\x00\ufffe", 0, 60, ["$a$"], name=f"{name}\x1b\n")]
    draw_chart(tmp_path / "chart.svg", entries, ["$a$"], [(30, "$^$")], title="$5 or $6")
    texts = [text.text for text in ElementTree.parse(tmp_path / "chart.svg").findall(".//{*}text")]
    assert {"$1 & $2 soup", "$a$", "$^$", "$5 or $6"} <= set(texts)
    assert texts.count(name) == 2


def test_labels_overlap_neither_one_another_nor_the_edge_of_their_bar(entry, monkeypatch, tmp_path):
    boxes = {}

    def measure(figure, *_, **__):
        figure.draw_without_rendering()
        axes = figure.axes[0]
        boxes.update((text.get_text(), Text.get_window_extent(text)) for text in axes.texts)
        boxes["bar"] = axes.transData.transform([(0, 0), (50, 0)])[:, 0]

    monkeypatch.setattr(Figure, "savefig", measure)
    marks = [(at_s, f"cancel order {n}") for n, at_s in enumerate([0, 0, 1, 30, 31, 90, 599, 600])]
    entries = [entry("A", 0, 50, name="Whisk the eggs with sugar"), entry("B", 0, 600)]
    draw_chart(tmp_path / "chart.png", entries, [], marks)
    assert not any(boxes[a].overlaps(boxes[b]) for (_, a), (_, b) in combinations(marks, 2))
    (label,) = (box for text, box in boxes.items() if text.startswith("Whisk"))
    assert boxes["bar"][0] < label.x0 < label.x1 < boxes["bar"][1]


def test_an_empty_chart_is_still_a_picture(tmp_path):
    draw_chart(tmp_path / "chart.PNG", [], ["left"])
    assert (tmp_path / "chart.PNG").read_bytes().startswith(b"\x89PNG")


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.svg or \.png"):
        draw_chart(tmp_path / "chart.pdf", [], [])
    assert not list(tmp_path.iterdir())
