"""Plain text for people: tables in columns, counts, times, and users' text made harmless."""

import unicodedata
from collections.abc import Iterable, Sequence

_WIDEST_CELL = 48


def columns(
    header: Sequence[str], rows: Iterable[Sequence[str]], numbers: int = 0, gap: int = 2
) -> list[str]:
    """The lines of a table. The first `numbers` columns are set to the right."""
    table = [
        [*(shorten(one_line(cell), _WIDEST_CELL) for cell in row[:-1]), one_line(row[-1])]
        for row in (header, *rows)
    ]
    widths = [max(map(_width, column)) for column in zip(*table, strict=True)]

    def padded(at: int, cell: str) -> str:
        padding = " " * (widths[at] - _width(cell))
        return padding + cell if at < numbers else cell + padding

    return [(" " * gap).join(padded(*each) for each in enumerate(row)).rstrip() for row in table]


def printable(text: str) -> str:
    """Users' text with its control codes spelt out, so that a terminal cannot act on them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def one_line(text: str) -> str:
    """Users' text without line breaks, control characters or others that XML forbids."""
    printable = (" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)
    return " ".join("".join(printable).split())


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: max(length - 2, 0)].rstrip() + ".."


def counted(number: int, noun: str) -> str:
    ending = "" if number == 1 else "es" if noun.endswith("sh") else "s"
    return f"{number} {noun}{ending}"


def seconds(time_s: float) -> str:
    return f"{time_s:.3f}".rstrip("0").rstrip(".") + " s"


def minutes(time_s: float) -> str:
    """As m:ss, and never below 0."""
    return "{}:{:02}".format(*divmod(max(round(time_s), 0), 60))


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
