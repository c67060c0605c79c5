"""What every node does at its start, done once by the process that they are forked from."""

import inspect
import sys

import mef_odometry.ros.arguments
import mef_odometry.ros.node.node  # noqa: F401

for name, module in list(sys.modules.items()):
    if name.endswith(".msg"):
        for kind in vars(module).values():
            if hasattr(kind, "__import_type_support__"):
                kind.__import_type_support__()

inspect.getmodule(inspect.currentframe())  # rclpy's first log line makes it list every module's file
