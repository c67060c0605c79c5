"""YAML files, in the dialects of ROS and OpenCV, with bounds on what they may expand to."""

import copy
import logging
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from mef_odometry.errors import InputError
from mef_odometry.files.kinds import kind_of
from mef_odometry.files.text import read_text

MAX_CHARACTERS = 2_000_000
MAX_VALUES = 100_000
MAX_DEPTH = 32

EXPONENTS = (
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$|[-+]?\.\d+[eE][-+]?\d+$"),
    list("-+.0123456789"),
)
"""For `add_implicit_resolver`. YAML 1.1 takes 1e-3 for text, while ROS and YAML 1.2 take it for a number."""
_TAB = re.compile(r"^ *\t[ \t]*[^#\s]", re.MULTILINE)
_TIGHT_COLON = re.compile(r"^( *[A-Za-z][\w.]*):(?=\S)", re.MULTILINE)

_log = logging.getLogger(__name__)


class _TooLargeError(Exception):
    """A text expands beyond the bounds."""


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"'{key.value}' is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:opencv-matrix", _Loader.construct_mapping)
# launch_ros writes a list of parameters so.
_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _Loader.yaml_constructors["tag:yaml.org,2002:seq"])
_Loader.add_implicit_resolver(*EXPONENTS)


def read_yaml(path: Path) -> dict[Any, Any]:
    """The mapping in a file's first document; empty if the file holds only comments."""
    return parse_yaml(path, limited_text(path))


def limited_text(path: Path) -> str:
    """Of a file that is parsed whole."""
    text = read_text(path)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path} is too large for settings or a calibration. Check that it is the file.")
    return text


def parse_yaml(path: Path, text: str) -> dict[Any, Any]:
    """`read_yaml`, for a file's `limited_text`."""
    fix = "Indent with spaces, not tabs." if _TAB.search(text) else "Correct it there."
    if "%YAML:" in text or "!!opencv" in text:  # OpenCV needs no space after a name
        text = _TIGHT_COLON.sub(r"\1: ", text)
    elif _TAB.search(text) and not text.lstrip().startswith("{"):
        _log.warning("%s has tabs, which ROS refuses, and each counts as 8 columns. %s", path, fix)
    if (kind := kind_of(path)) not in (None, "JSON"):
        fix = f"It looks like {kind}."
    text = re.sub(r"^%YAML.*$", "", text, flags=re.MULTILINE).expandtabs()
    try:
        document = copy.deepcopy(_first_document(text))
    except _TooLargeError:
        raise InputError(
            f"{path} expands to more than {MAX_VALUES} values or {MAX_DEPTH} levels. Write it without "
            "aliases that repeat each other, and with less nesting."
        ) from None
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{place}: not valid YAML: {error.problem}. {fix}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, OverflowError) as error:
        # PyYAML lets the errors of int(), date() and the like through.
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"{path} is not valid YAML: {cause}. {fix}") from None
    if not isinstance(document, dict):
        what = f"is {kind}, with" if kind else "holds"
        raise InputError(f"{path} {what} no YAML lines of the form `name: value`. Check that it is the file.")
    return document


@lru_cache(maxsize=16)
def _first_document(text: str) -> Any:
    """Parsing is slow, and a calibration is read anew for its cameras, its mounts and its IMU."""
    _check_expansion(text)
    return next((each for each in yaml.load_all(text, _Loader) if each is not None), {})


def _check_expansion(text: str) -> None:
    """Count the values and the depth with every alias written out, before anything is built."""
    count = 0
    open_nodes: list[list[Any]] = []  # anchor, the count at its start, and the depth below it
    anchors: dict[str | None, tuple[int, int]] = {}  # count and depth
    for event in yaml.parse(text, _Loader):
        below = 0
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append([event.anchor, count, 0])
            anchors[event.anchor] = (MAX_VALUES + 1, 0)  # an alias inside its own anchor never ends
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start, below = open_nodes.pop()
            below += 1
            anchors[anchor] = (count - start, below)
        elif isinstance(event, yaml.AliasEvent):
            values, below = anchors.get(event.anchor, (1, 0))
            count += values
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = (1 + len(event.value) // 100, 0)
            count += anchors[event.anchor][0]
        if open_nodes:
            open_nodes[-1][2] = max(open_nodes[-1][2], below)
        if count > MAX_VALUES or len(open_nodes) + below > MAX_DEPTH:
            raise _TooLargeError
