"""Adds tf2_msgs/TFMessage to a venv with the ROS 2 wheels, which lack it.

Run it with that venv's Python: `python -m mef_odometry.ros.add_tf2_msgs`. The interface package is written to
a temporary folder, so that colcon never finds a second tf2_msgs in the workspace.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.util import find_spec
from pathlib import Path

from mef_odometry.errors import MefError

_PACKAGE = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    "package.xml": """<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message of /tf and /tf_static.</description>
  <maintainer email="mef_odometry@example.org">The mef_odometry project</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
}


def _check_prerequisites() -> None:
    if sys.prefix == sys.base_prefix or not Path(sys.prefix, "share", "geometry_msgs").is_dir():
        raise MefError(
            'This Python is not in a venv with the ROS 2 wheels. In one, run: pip install ".[ros]"'
        )
    tools = {"cmake": "cmake", "make": "make", "cc": "gcc", "c++": "g++"}
    missing = [package for command, package in tools.items() if not shutil.which(command)]
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing.append(f"python{sysconfig.get_python_version()}-dev")
    if missing:
        raise MefError(
            f"Building tf2_msgs needs {', '.join(missing)}. On Debian or Ubuntu: "
            f"sudo apt install {' '.join(missing)}"
        )


def _blank_stale_include_paths() -> None:
    """The wheels name the Python headers of the machine that built them, which CMake cannot find."""
    for path in Path(sys.prefix).glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
        text = path.read_text(encoding="utf-8")
        path.write_text(re.sub(r'(INTERFACE_INCLUDE_DIRECTORIES) "/[^"]*"', r'\1 ""', text), encoding="utf-8")


def _cmake(*arguments: str) -> None:
    environment = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    done = subprocess.run(
        ["cmake", *arguments], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        raise MefError(f"tf2_msgs could not be built. CMake said:\n{done.stdout[-4000:]}")


def install() -> None:
    """Build the package and install it into the running venv."""
    _check_prerequisites()
    _blank_stale_include_paths()
    with tempfile.TemporaryDirectory() as source:
        for name, text in _PACKAGE.items():
            Path(source, name).parent.mkdir(exist_ok=True)
            Path(source, name).write_text(text, encoding="utf-8")
        build = str(Path(source, "build"))
        options = {
            "CMAKE_INSTALL_PREFIX": sys.prefix,
            "Python3_EXECUTABLE": sys.executable,
            "PYTHON_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        _cmake("-S", source, "-B", build, *(f"-D{name}={value}" for name, value in options.items()))
        _cmake("--build", build, "--target", "install", "--parallel", "2")


def main() -> int:
    """Install tf2_msgs unless it is there. Returns the exit status."""
    try:
        if not find_spec("tf2_msgs"):
            install()
    except MefError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
