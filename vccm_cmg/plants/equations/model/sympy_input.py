"""Turn what a user gives `Plant` in Python, as SymPy symbols and expressions, into plain data."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.plants.equations.formulas.tree import Tree, from_sympy, listed


def shared_fields(
    states: Any, inputs: Any, region: Any, disturbance: Any, disturbance_limit: Any, angles: Any
) -> dict[str, Any]:
    """Return the fields of `PlantEquations` that a plant has whether it is mechanical or not."""
    if not isinstance(region, Mapping):
        raise InputError(f"region: expected {{symbol: (low, high)}}, not {region!r:.60}")
    for symbol in [*listed(states), *listed(inputs)]:
        _warn_of_a_wrong_sign(symbol, region)
    return {
        "states": symbol_names(states, "states"),
        "inputs": symbol_names(inputs, "inputs"),
        "region": {str(name): _floats(ends, f"region.{name}").tolist() for name, ends in region.items()},
        "angles": symbol_names(angles, "angles") or None,
        "disturbance": None if disturbance is None else matrix_trees(disturbance, "disturbance"),
        "disturbance_limit": disturbance_limit,
    }


def matrix_trees(matrix: Any, key: str) -> list[list[Tree]]:
    """Return the trees of a matrix, or of a list of rows. A flat list is a column."""
    rows = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    return [from_sympy(row, key) for row in listed(rows)]


def symbol_names(symbols: Any, key: str) -> list[str]:
    """Return the names of SymPy symbols, or raise an `InputError` that starts with `key`."""
    names = from_sympy(symbols, key)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{key}: expected SymPy symbols, not {symbols!r:.60}")
    return names


def _warn_of_a_wrong_sign(symbol: Any, region: Mapping[Any, Any]) -> None:
    """Warn if a symbol is declared to have one sign, and its range allows the other.

    SymPy turns Abs(v) into v for a positive v. That is another plant if v may be negative.
    """
    never_negative = getattr(symbol, "is_nonnegative", None)
    never_positive = getattr(symbol, "is_nonpositive", None)
    if not (never_negative or never_positive):
        return
    given = region.get(symbol, region.get(str(symbol), (-np.inf, np.inf)))
    ends = _floats(given, f"region.{symbol}")
    has_other_sign = ends < 0 if never_negative else ends > 0
    if has_other_sign.any():
        logging.getLogger(__name__).warning(
            "the symbol %s is declared to have one sign, but the region allows the other. SymPy may have "
            "simplified a kink or a jump away, and every bound is for what is left; declare it real=True",
            symbol,
        )


def _floats(value: Any, key: str) -> Array:
    try:
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected constant numbers, not {value!r:.60}") from None
