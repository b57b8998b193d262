"""Builds the generated half of the package (``vccm_cmg.msg`` and its kin) where colcon has not."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from vccm_cmg.errors import VccmError

_PACKAGE = Path(__file__).parent
_SHIPPED = _PACKAGE / "interface_sources"
_GENERATED = "lib/vccm_cmg_generated"

SOURCES = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).resolve().parent.parent
"""The folder that holds msg/ and srv/."""


def build(prefix: Path, work: Path) -> Path:
    """Compile the interfaces in ``work``, install them under ``prefix`` and return their Python folder."""
    environment = dict(os.environ)
    for name, first in (
        ("PATH", sysconfig.get_path("scripts")),
        ("AMENT_PREFIX_PATH", sys.prefix),
        ("CMAKE_PREFIX_PATH", sys.prefix),
    ):
        environment[name] = os.pathsep.join(filter(None, [first, environment.get(name)]))
    if not shutil.which("cmake", path=environment["PATH"]):
        raise VccmError("building the ROS interfaces needs cmake, which was not found")
    if shutil.which("ninja", path=environment["PATH"]):
        environment.setdefault("CMAKE_GENERATOR", "Ninja")
    options = {
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_INSTALL_RPATH": prefix / "lib",
        "PYTHON_INSTALL_DIR": _GENERATED,
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
        "VCCM_CMG_INTERFACES_ONLY": "ON",
    }
    work.mkdir(parents=True, exist_ok=True)
    log = work / "build.log"
    with log.open("w") as output:
        for arguments in (
            ["-S", str(SOURCES), "-B", ".", *(f"-D{name}={value}" for name, value in options.items())],
            ["--build", ".", "--parallel", str(os.cpu_count() or 1)],
            ["--install", "."],
        ):
            command = ["cmake", *arguments]
            if subprocess.call(command, cwd=work, env=environment, stdout=output, stderr=output):
                raise VccmError(
                    "the ROS interfaces did not build. They need a C++ compiler and Python's headers "
                    f"(on Debian and Ubuntu: apt install g++ python3-dev). The output is in {log}"
                )
    return prefix / _GENERATED
