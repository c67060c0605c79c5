"""How a setting is declared, described and checked. A group of settings is a frozen dataclass."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from mef_odometry.errors import SettingError

_ITEM = re.compile(r"[^\s,\[\]'\"]+")  # of a list that is given as one text


@dataclass(frozen=True)
class Spec:
    """Everything that the node, the command line and the docs need to know of one setting."""

    kind: type
    """bool, int, float, str, tuple for a list of doubles, or list for one of names."""
    description: str
    choices: tuple[Any, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    live: bool = False
    """Takes effect while the node runs."""

    def checked(self, name: str, value: Any) -> Any:
        """The value as this setting's type; whole numbers and text such as `1e-3` pass for doubles."""
        if self.kind is list:
            names = _ITEM.findall(value) if isinstance(value, str) else value
            if not isinstance(names, (list, tuple)) or not all(isinstance(each, str) for each in names):
                raise SettingError(f"{name} is {value!r}. Give a list of names, such as [front, rear].")
            return tuple(names)
        if self.kind is tuple:
            # `ros2 param set` sends a list as text if YAML takes an item, such as 1e-06, for no double.
            if isinstance(value, str) and re.fullmatch(r"\s*\[.*\]\s*", value, re.DOTALL):
                value = _ITEM.findall(value)
            if isinstance(value, (str, bytes, dict)) or not np.iterable(value):
                raise SettingError(f"{name} is {value!r}. Give a list of numbers, such as [1.0, 2.0].")
            return tuple(_number(name, item) for item in np.array(list(value), dtype=object).ravel())
        if self.kind in (int, float):
            value = self._in_range(name, _number(name, value))
        elif not isinstance(value, self.kind):
            wanted = "true or false" if self.kind is bool else "text, in quotes if need be"
            raise SettingError(f"{name} is {value!r}. Give {wanted}.")
        if self.choices and value not in self.choices:
            raise SettingError(f"{name} is {value!r}. Choose one of: {', '.join(map(str, self.choices))}.")
        return value

    def _in_range(self, name: str, number: float) -> float:
        if self.kind is int and not number.is_integer():
            raise SettingError(f"{name} is {number}. Give a whole number.")
        if self.minimum is not None and number < self.minimum:
            raise SettingError(f"{name} is {number:g}. It must be at least {self.minimum:g}.")
        if self.maximum is not None and number > self.maximum:
            raise SettingError(f"{name} is {number:g}. It must be at most {self.maximum:g}.")
        return self.kind(number)


def _number(name: str, value: Any) -> float:
    try:
        number = float(value) if isinstance(value, (Real, str)) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise SettingError(f"{name} has the value {value!r}. Give a finite number.")
    return number


def setting(kind: type, default: Any, description: str, **limits: Any) -> Any:
    """A dataclass field that carries its `Spec`."""
    return field(default=default, metadata={"spec": Spec(kind, description, **limits)})


def specs(group: Any) -> Iterator[tuple[str, Spec]]:
    """The name and the `Spec` of each setting of a group, or of its class."""
    return ((item.name, item.metadata["spec"]) for item in fields(group))


def among(group: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that are settings of a group, checked."""
    return {name: spec.checked(name, values[name]) for name, spec in specs(group) if name in values}


def check(group: Any) -> None:
    """Check and convert every value of a group. For `__post_init__`."""
    for name, spec in specs(group):
        object.__setattr__(group, name, spec.checked(name, getattr(group, name)))
