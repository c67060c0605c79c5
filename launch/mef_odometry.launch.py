"""Starts the odometry in any of its modes, and on request RViz and a recording. See `--show-args`."""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, EmitEvent, ExecuteProcess, GroupAction, OpaqueFunction
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from launch import LaunchDescription
from mef_odometry.ros.launch_plan import ARGUMENTS, LaunchPlan, plain_argument
from mef_odometry.ros.launch_scope import Scope
from mef_odometry.ros.main import LAUNCHER

PACKAGE = "mef_odometry"


def _take_arguments(context, scope):
    """Those that were given to this file, and no others. They do not reach the files that follow."""
    known = context.launch_configurations
    if (names := scope.given_names()) is None:
        return {name: known[name] for name in known if plain_argument(name)}
    names = [perform_substitutions(context, normalize_to_list_of_substitutions(name)) for name in names]
    arguments = {name: known[name] for name in names}
    scope.restore(known, list(filter(plain_argument, arguments)))
    return arguments


def _actions(context, scope):
    """All that can fail does so here, before the first process starts."""
    plan = LaunchPlan(
        _take_arguments(context, scope),
        Path(get_package_share_directory(PACKAGE), "config"),
        packages=get_packages_with_prefixes(),
        outer_namespace=context.launch_configurations.get("ros_namespace", ""),
    )
    for text in plan.warnings:
        get_logger(PACKAGE).warning(text)
    shared = {"namespace": plan.namespace or None, "remappings": plan.remappings, "output": "screen"}
    actions = []

    def end_all_if_failed(event, context):
        """Only this file's processes: a parent's go on."""
        if event.returncode and not context.is_shutdown:
            return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(one))) for one in actions]
        return None

    # Given as arguments, a file that is missing ends the node. `parameters` would only warn of it.
    actions.append(
        Node(
            package=PACKAGE,
            executable="mef_odometry_node",
            name="mef_odometry",
            ros_arguments=["--params-file", str(plan.params_file)],
            parameters=[plan.parameters] if plan.parameters else None,
            additional_env={LAUNCHER: str(os.getpid())},
            on_exit=end_all_if_failed,
            **shared,
        )
    )
    if plan.rviz:
        viewer = shared | {"remappings": plan.rviz_remappings}
        clock = (
            [{"use_sim_time": plan.parameters["use_sim_time"]}] if "use_sim_time" in plan.parameters else None
        )
        actions.append(
            Node(
                package="rviz2", executable="rviz2", arguments=plan.rviz_arguments, parameters=clock, **viewer
            )
        )
    player = {"additional_env": plan.player_environment(context.environment), "on_exit": end_all_if_failed}
    if command := plan.relay_command:
        launcher = {LAUNCHER: str(os.getpid())}
        actions.append(ExecuteProcess(cmd=command, name="tf_relay", output="screen", additional_env=launcher))
    if command := plan.rosbag2_command:
        actions.append(ExecuteProcess(cmd=command, output="screen", **player))
    if arguments := plan.player_arguments:
        actions.append(
            Node(package=PACKAGE, executable="mef-odometry", arguments=arguments, **shared, **player)
        )
    return actions


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value="", description=text) for name, text in ARGUMENTS.items()
    ]
    # In a group, they are listed by --show-args, and their empty defaults reach no other file.
    return LaunchDescription([GroupAction(declarations), OpaqueFunction(function=_actions, args=[Scope()])])
