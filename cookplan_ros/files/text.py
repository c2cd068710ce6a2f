"""Turns a file into text, whichever program saved it."""

import codecs
import re
from pathlib import Path

from cookplan_ros.errors import InputError
from cookplan_ros.files.faults import quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN_WORD = re.compile("[a-zàáâãäåæçèéêëìíîïñòóôõöøùúûüßœ]*")
# What other scripts, and Central European consonants, turn into when read as Western.
_GARBLED = re.compile("[^a-z]{3}|^[^a-z]{2}$|^è[a-z]|è[aeiouk]|[ìòù][a-z]|øí")
_WESTERN_SIGNS = "\u00a0\u2018\u2019\u201c\u201d\u201e\u2013\u2014\u00d7«»…•·€£°ºª±µ¼½¾²¡¿©®™"
_SIGNS_INSIDE_WORDS = "\u00a0\u2019\u2013\u2014…"


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_mb * 1_000_000 + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit_mb * 1_000_000:
        raise InputError(f"{path}: the file is larger than the limit of {limit_mb} MB")
    return data


def decode(data: bytes, path: Path) -> str:
    """The text in `data`, with no byte-order mark and with every line ended by a line feed."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: this is neither text nor an xlsx workbook") from None
        text = _western(data, path)
    if "\0" in text:
        raise InputError(f"{path}: this is neither text nor an xlsx workbook")
    # DOS ends a file with Ctrl-Z, and files that were joined have marks in the middle.
    return re.sub(r"\r?\r\n|\r", "\n", text.removesuffix("\x1a").replace("\ufeff", ""))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 8:
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    return "utf-8"


def _western(data: bytes, path: Path) -> str:
    """Read Windows-1252. No file names its code page, so the result must look Western."""
    text = data.decode("cp1252", "replace")
    for word in dict.fromkeys(re.findall(r"[A-Za-z\x80-\uffff]+", text)):
        if not word.isascii() and not _looks_western(word.lower()):
            line = text.count("\n", 0, text.index(word)) + 1
            raise InputError(
                f"{path}: line {line}: the encoding is not UTF-8, and as Windows-1252 the text "
                f"reads {quote(word)}. Save the file as UTF-8 (in Excel: CSV UTF-8, or xlsx)"
            )
    return text


def _looks_western(word: str) -> bool:
    parts = (part.strip(_WESTERN_SIGNS) for part in re.split(f"[{_SIGNS_INSIDE_WORDS}]", word))
    return all(_WESTERN_WORD.fullmatch(part) and not _GARBLED.search(part) for part in parts)
