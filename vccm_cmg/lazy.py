"""Public names that load on first use, so that importing a package costs nothing."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def on_first_use(namespace: dict[str, Any], homes: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """Return the `__getattr__` of a package. `homes` has its names by the module that defines them."""

    def load(name: str) -> Any:
        for home, names in homes.items():
            if name in names:
                namespace[name] = getattr(importlib.import_module(f"vccm_cmg.{home}"), name)
                return namespace[name]
        raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")

    return load
