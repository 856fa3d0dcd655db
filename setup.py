"""One description for both colcon and pip."""

import re
import runpy
import sys
from pathlib import Path

from setuptools import find_packages, setup

NAME = "ra_defense"
OLDEST = runpy.run_path(str(Path(NAME, "requirements.py")))["OLDEST"]
NODES = ["planner", "controller", "simulator", "attackers", "turtle_stage"]
EXECUTABLES = {"ra-defense": "command", **{node: node for node in NODES}}
ROS_WHEELS = [
    "rclpy[fastrtps]",
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-srvs",
    "visualization-msgs",
]


def files(*patterns: str) -> list[str]:
    return sorted(str(path) for pattern in patterns for path in Path().glob(pattern))


def forwarders() -> list[str]:
    """Scripts for lib/ra_defense, where ROS looks. colcon installs there, but pip only to bin."""
    if "bdist_wheel" not in sys.argv:
        return []
    folder = Path("build", "forwarders")
    folder.mkdir(parents=True, exist_ok=True)
    for name in EXECUTABLES:
        (folder / name).write_text(f'#!/bin/sh\nexec "$(dirname "$0")/../../bin/{name}" "$@"\n')
        (folder / name).chmod(0o755)
    return [str(folder / name) for name in EXECUTABLES]


setup(
    name=NAME,
    version=re.findall(r'__version__ = "(.+)"', Path(NAME, "__init__.py").read_text("utf-8"))[0],
    description="Guard a target against a team of attackers, with a guarantee, on ROS 2",
    long_description=Path("README.md").read_text("utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml", "resource/activate.bash"]),
        (f"share/{NAME}/launch", files("launch/*.launch.py")),
        (
            f"share/{NAME}/config",
            files("config/*.yaml", "config/*.rviz", "config/*.xml", "config/*.json"),
        ),
        (f"share/{NAME}/config/maps", files("config/maps/*")),
        (f"lib/{NAME}", forwarders()),
    ],
    install_requires=[f"{name}>={version}" for name, version in OLDEST.items()],
    extras_require={
        "ros": [f"ros-{wheel}" for wheel in ROS_WHEELS],
        "ros-jazzy": [f"ros-jazzy-{wheel}" for wheel in ROS_WHEELS],
        "record": ["mcap>=1.6", "rosbags>=0.10"],
        "rl": ["gymnasium>=1.0", "pettingzoo>=1.24"],
        "examples": ["cma>=4"],
        # launch_pytest fails with pytest 8.4.
        "test": ["hypothesis", "jsonschema", "pytest<8.4", "pytest-xdist"],
        "lint": ["mypy", "ruff", "types-PyYAML"],
        "benchmark": ["hj_reachability==0.7.0"],
    },
    entry_points={
        "console_scripts": [f"{name} = {NAME}.programs:{at}" for name, at in EXECUTABLES.items()]
    },
    zip_safe=False,
)
