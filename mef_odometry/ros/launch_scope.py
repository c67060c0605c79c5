"""Keeps the launch file's arguments apart from those of the files around it.

`launch` has one dictionary for all files, and does not tell a file which entries its include has set. So the
include is looked up among the callers.
"""

import inspect
from collections.abc import Collection
from typing import Any


def _caller_with(attribute: str) -> Any:
    """The innermost of launch's own objects on the call stack that has the attribute, or None."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("launch."):
            for value in list(frame.f_locals.values()):
                if hasattr(type(value), attribute):
                    return value
    return None


class Scope:
    """Make it while the file is loaded, which is before its include sets the arguments."""

    def __init__(self) -> None:
        context = _caller_with("launch_configurations")
        self._before = dict(context.launch_configurations) if context else None

    def given_names(self) -> list[Any] | None:
        """The names in the include that is being run, as text or substitutions. None if there is none."""
        include = _caller_with("launch_arguments")
        return None if include is None else [name for name, _ in include.launch_arguments]

    def restore(self, configurations: dict[str, Any], names: Collection[str]) -> None:
        """Give these entries back the values that they had before the include."""
        if self._before is not None:
            for name in names:
                configurations.pop(name, None)
            configurations.update({name: self._before[name] for name in names if name in self._before})
