"""The package, for pip and for colcon."""

import re
import sys
from pathlib import Path

from setuptools import find_packages, setup

NAME = "mef_odometry"
VERSION = re.findall(r'__version__ = "(.+)"', Path(NAME, "__init__.py").read_text(encoding="utf-8"))[0]


def files(folder):
    return sorted(str(path) for path in Path(folder).glob("*") if path.is_file())


def ros_wheels(prefix, *more):
    """A third party's build of ROS 2, where there is one, and what it takes to add tf2_msgs to it."""
    run = [
        "rclpy",
        "rmw-fastrtps-cpp",
        "nav-msgs",
        "sensor-msgs",
        "stereo-msgs",
        "diagnostic-msgs",
        "std-srvs",
    ]
    build = [
        "ament-cmake",
        "ament-cmake-include-directories",
        "ament-package",
        "rosidl-core-generators",
        "rosidl-default-generators",
    ]
    where = 'sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.14"'
    names = [prefix + name for name in (*run, *build, *more)] + ["catkin-pkg", "setuptools"]
    return [f"{name}; {where}" for name in names]


data_files = [
    ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
    (f"share/{NAME}", ["package.xml"]),
    (f"share/{NAME}/launch", files("launch")),
    (f"share/{NAME}/config", files("config")),
    # colcon puts the commands in lib/, where `ros2 run` looks. This hook adds that folder to PATH.
    (f"share/{NAME}/hook", ["resource/commands_on_path.dsv"]),
]
if {"bdist_wheel", "editable_wheel"} & set(sys.argv):
    # pip puts the commands in bin/, on PATH. These scripts lead `ros2 run` there.
    data_files.append((f"lib/{NAME}", files("resource/libexec")))

extras = {
    "ros": ros_wheels("ros-", "ament-cmake-ros-core"),
    "bags": ["rosbags>=0.11.9"],
    "plot": [],  # matplotlib is always installed
}

setup(
    name=NAME,
    version=VERSION,
    description="Visual odometry for ROS 2 with the second-order minimum energy filter on SE(3)",
    license="Apache-2.0",
    maintainer="The mef_odometry project",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    include_package_data=True,
    data_files=data_files,
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "opencv-python-headless>=4.5.4",
        "matplotlib>=3.5",
        "Pillow>=9.0",
        "PyYAML>=5.4",
        "tqdm>=4.57",
    ],
    extras_require={
        **extras,
        "all": [requirement for extra in extras.values() for requirement in extra],
        "ros-jazzy": ros_wheels(
            "ros-jazzy-",
            "python-cmake-module",
            *(f"ament-cmake-{name}" for name in ("ros", "gmock", "gtest", "pytest")),
        ),
        "test": ["pytest", "pytest-xdist", "hypothesis", "mcap"],
        "dev": ["evo", "ruff", "mypy", "types-PyYAML", "types-tqdm"],
    },
    entry_points={
        "console_scripts": [
            "mef-odometry = mef_odometry.cli.main:main",
            "mef_odometry_node = mef_odometry.ros.main:main",
        ]
    },
    zip_safe=False,
)
