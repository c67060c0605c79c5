"""Starts the odometry in any of its modes, and on request RViz and a recording. See `--show-args`."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, SetEnvironmentVariable
from launch_ros.actions import Node

from launch import LaunchDescription
from mef_odometry.ros.launch_plan import ARGUMENTS, LaunchPlan

PACKAGE = "mef_odometry"


def _actions(context):
    arguments = {name: context.launch_configurations[name] for name in ARGUMENTS}
    plan = LaunchPlan(arguments, Path(get_package_share_directory(PACKAGE), "config"))
    shared = {"namespace": plan.namespace, "remappings": plan.remappings, "output": "screen"}

    actions = [
        SetEnvironmentVariable(*variable) for variable in plan.environment(context.environment).items()
    ]
    # Given as arguments, a file that is missing ends the node. `parameters` would only warn of it.
    actions.append(
        Node(
            package=PACKAGE,
            executable="mef_odometry_node",
            name="mef_odometry",
            ros_arguments=["--params-file", str(plan.params_file)],
            parameters=[plan.parameters] if plan.parameters else None,
            **shared,
        )
    )
    if plan.rviz:
        clock = {"use_sim_time": plan.parameters.get("use_sim_time", False)}
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=plan.rviz_arguments,
                parameters=[clock],
                **shared,
            )
        )
    if command := plan.rosbag2_command:
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    if player := plan.player_arguments:
        actions.append(Node(package=PACKAGE, executable="mef-odometry", arguments=player, **shared))
    return actions


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value="", description=text) for name, text in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions)])
