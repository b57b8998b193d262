"""The VCCM method for any plant; docs/own-plant.md is the manual.

The names in `__all__` are the public interface. They load on first use, so importing this module loads
neither SymPy nor a solver.
"""
# ruff: noqa: F403, F405

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vccm_cmg.api.equations import *

__all__ = [
    "Controller",
    "Gains",
    "Plant",
    "certify",
    "check_feedforward",
    "load_gains",
    "performance",
    "simulate",
    "synthesize",
    "tube",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("vccm_cmg.api.equations"), name)


def __dir__() -> list[str]:
    return list(__all__)
