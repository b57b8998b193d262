"""Tracking control of a control moment gyroscope with virtual control contraction metrics.

The names in `__all__` here and in `vccm_cmg.vccm` are the public Python interface. They load on first
use, so that importing the package costs nothing, and none needs ROS.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

__path__ = pkgutil.extend_path(__path__, __name__)  # the generated msg, srv and action may live elsewhere
__version__ = "0.1.0"

if TYPE_CHECKING:
    from vccm_cmg.control.controller import Controller
    from vccm_cmg.control.target import Reference
    from vccm_cmg.errors import InfeasibleError, InputError, JobError, VccmError
    from vccm_cmg.files.designs import synthesize
    from vccm_cmg.files.gains import Gains, load_gains
    from vccm_cmg.files.rigs import Gyroscope
    from vccm_cmg.files.scenarios import simulate
    from vccm_cmg.gyroscope.bounds import performance
    from vccm_cmg.gyroscope.gains import certify

_HOMES = {
    "control.controller": ["Controller"],
    "control.target": ["Reference"],
    "errors": ["InfeasibleError", "InputError", "JobError", "VccmError"],
    "files.designs": ["synthesize"],
    "files.gains": ["Gains", "load_gains"],
    "files.rigs": ["Gyroscope"],
    "files.scenarios": ["simulate"],
    "gyroscope.bounds": ["performance"],
    "gyroscope.gains": ["certify"],
}
__all__ = [
    "Controller",
    "Gains",
    "Gyroscope",
    "InfeasibleError",
    "InputError",
    "JobError",
    "Reference",
    "VccmError",
    "certify",
    "load_gains",
    "performance",
    "simulate",
    "synthesize",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
