"""A calibration file as a mapping, whichever its syntax: YAML, JSON, OpenCV's XML, INI or bare numbers."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mef_odometry.errors import InputError
from mef_odometry.files.documents import limited_text, parse_yaml
from mef_odometry.files.table import Table
from mef_odometry.recordings.calibration.dso import dso_document

_SECTION = re.compile(r"\[([A-Za-z][^\[\],]*)\][,;]*")


def read_document(path: Path) -> dict[Any, Any]:
    """Empty if the file holds only comments."""
    table = Table(path, text := limited_text(path))
    first = next(table.lines(), None)
    if first and first.text.startswith("<"):
        return _xml(path, text[text.index(first.text[:2]) :])
    if any(_SECTION.fullmatch(line.text) for line in table.lines()):
        return _sections(table)
    return _camera_matrix(table) or dso_document(table) or parse_yaml(path, text)


def _xml(path: Path, text: str) -> dict[str, Any]:
    """As cv::FileStorage writes it: a matrix has its numbers in `data`."""
    if "<!ENTITY" in text:
        raise InputError(f"{path} is XML with entities, which OpenCV does not write. Save it without them.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Correct it there, or save it again.") from None
    values = {node.tag: node.findtext("data", node.text or "").replace('"', "").split() for node in root}
    return {name: words[0] if len(words) == 1 else words for name, words in values.items()} or {root.tag: []}


def _sections(table: Table) -> dict[str, Any]:
    """Lower-case names by section, with values after `=` as in a ZED's file, or below as in ROS's ost.txt."""
    sections: dict[str, dict[str, list[str]]] = {}
    section: dict[str, list[str]] = {}
    values: list[str] = []
    for line in table.lines():
        name, equals, value = line.text.lower().partition("=")
        if heading := _SECTION.fullmatch(line.text):
            section = sections.setdefault(heading[1].strip().lower(), {})
        elif equals or name[0].isalpha():
            number = value.partition(";")[0].strip('", \t').replace(",", ".")  # saved in the user's locale
            values = section[name.strip('",; \t')] = [number] if equals else []
        else:
            values += line.fields()
    return sections


def _camera_matrix(table: Table) -> dict[str, Any]:
    """A file of just a 3×3 or 4×4 matrix, as RGB-D data sets have."""
    with suppress(InputError):
        rows = [line.numbers() for line in table.lines()]
        if len(rows) in (3, 4) and all(len(row) == len(rows) for row in rows):
            return {"camera_matrix": [row[:3] for row in rows[:3]]}
    return {}
