"""Builds the generated half of the package (`vccm_cmg.msg` and its kin) where colcon has not."""

import ctypes
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from vccm_cmg.errors import JobError

_PACKAGE = Path(__file__).parent
_SHIPPED = _PACKAGE / "interface_sources"
_GENERATED = "lib/vccm_cmg_generated"
_DEFINITIONS = ("CMakeLists.txt", "msg/*", "srv/*", "action/*")

SOURCES = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).resolve().parent.parent
"""The folder that holds msg/ and srv/."""


def ensure() -> None:
    """Make `vccm_cmg.msg` importable. After a pip install the first call builds it, in the user's cache.

    Raises:
        JobError: if ROS 2 is missing or the build fails.
    """
    if not (rclpy := importlib.util.find_spec("rclpy")):
        raise JobError("this needs ROS 2: source one, or install this package with its extra, vccm_cmg[ros]")
    if importlib.util.find_spec("vccm_cmg.msg"):
        return
    digest = hashlib.sha256(
        f"{sys.version} {rclpy.origin} {Path(str(rclpy.origin)).stat().st_mtime}".encode()
    )
    for path in sorted(path for pattern in _DEFINITIONS for path in SOURCES.glob(pattern)):
        digest.update(path.name.encode() + path.read_bytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")).absolute()
    prefix = cache / "vccm_cmg" / "interfaces" / digest.hexdigest()[:16]
    try:
        _build_once(prefix)
    except OSError as error:
        raise JobError(
            f"the ROS interfaces cannot be built in {prefix}: {error.strerror}; "
            "set XDG_CACHE_HOME to another folder"
        ) from None
    # ROS opens these by their bare names, which works off the library path only once they are loaded.
    for library in sorted(prefix.glob("lib/*typesupport*.so")):
        ctypes.CDLL(str(library))
    sys.modules["vccm_cmg"].__path__.append(str(prefix / _GENERATED / "vccm_cmg"))


def _build_once(prefix: Path) -> None:
    import fcntl  # not on Windows, where only colcon builds the interfaces

    if (finished := prefix / "finished").exists():
        return
    prefix.mkdir(parents=True, exist_ok=True)
    with (prefix / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not finished.exists():
            print(f"Building the ROS interfaces, once, in {prefix}", file=sys.stderr)
            shutil.rmtree(prefix / "build", ignore_errors=True)
            build(prefix, prefix / "build")
            shutil.rmtree(prefix / "build")
            finished.touch()


def build(prefix: Path, work: Path) -> Path:
    """Compile the interfaces in `work`, install them under `prefix` and return their Python folder."""
    environment = dict(os.environ)
    for name, first in (
        ("PATH", sysconfig.get_path("scripts")),
        ("AMENT_PREFIX_PATH", sys.prefix),
        ("CMAKE_PREFIX_PATH", sys.prefix),
    ):
        environment[name] = os.pathsep.join(filter(None, [first, environment.get(name)]))
    if not shutil.which("cmake", path=environment["PATH"]):
        raise JobError("building the ROS interfaces needs cmake, which was not found")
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
                raise JobError(
                    "the ROS interfaces did not build. They need a C++ compiler and Python's headers "
                    f"(on Debian and Ubuntu: apt install g++ python3-dev). The output is in {log}"
                )
    return prefix / _GENERATED
