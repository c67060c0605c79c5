"""What a program can rely on, read from the code as plain data."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import json

import mef_odometry
from mef_odometry.cli.main import COMMANDS
from mef_odometry.messages import topics
from mef_odometry.ros.launch_plan import ARGUMENTS
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.reference import SPECS


def signature(function):
    """Each argument's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _default(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _default(value):
    return value.__name__ if inspect.isclass(value) else repr(value)


def exported_class(kind):
    if issubclass(kind, enum.Enum):
        return {"values": {each.name: each.value for each in kind}}
    if issubclass(kind, Exception):
        return {}
    members = {name: each for name, each in inspect.getmembers(kind) if not name.startswith("_")}
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    methods = {name: each for name, each in members.items() if inspect.isfunction(each)}
    return {
        "attributes": sorted({*members, *fields} - set(methods)),
        "methods": {name: signature(each) for name, each in {"__init__": kind.__init__, **methods}.items()},
    }


def flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"mef_odometry.cli.{command}").add_arguments(parser)
    return {
        name: {"nargs": each.nargs, "default": str(each.default), "choices": list(each.choices or ())}
        for each in parser._actions
        for name in each.option_strings or [each.metavar]
    }


def surface():
    defaults = vars(Settings()) | vars(NodeSettings())
    inputs = [name for name in topics.PAIRED if name != "mono"]  # which needs a source of scale
    modes = [(name, flow) for name in inputs for flow in ("sparse", "dense", "topic")]
    found = {
        "classes": {name: exported_class(getattr(mef_odometry, name)) for name in mef_odometry.__all__},
        "commands": {command: flags(command) for command in COMMANDS},
        "parameters": {
            name: {
                "type": spec.kind.__name__,
                "default": defaults[name],
                "choices": spec.choices,
                "range": [spec.minimum, spec.maximum],
                "live": spec.live,
            }
            for name, spec in SPECS.items()
        },
        "inputs": {
            f"{name} {flow}": {
                topic: topics.TYPES[topic] for topic in topics.inputs_of(Settings(input=name, flow=flow)).all
            }
            for name, flow in modes
            if name != "correspondences" or flow == "sparse"
        },
        "launch_arguments": list(ARGUMENTS),
    }
    return json.loads(json.dumps(found))
