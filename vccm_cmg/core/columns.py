"""The columns of a run or a tube, and how each gets a name of its own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from vccm_cmg.arrays import Array


class DataColumn(NamedTuple):
    """One quantity over time.

    Attributes:
        name: its usual name. Two columns may share one, as a plant can have a state called `t` or `x_ref`.
        meaning: such as "the reference of x", to tell the user what a renamed column is.
    """

    name: str
    meaning: str
    values: Array


def by_name(columns: Sequence[DataColumn]) -> dict[str, Array]:
    """Return every column's values, under the names that `distinct_names` gives."""
    names = distinct_names([column.name for column in columns])
    return {name: column.values for name, column in zip(names, columns, strict=True)}


def distinct_names(wanted: Sequence[str], spelled: Callable[[str], str] = str) -> list[str]:
    """Return a name for each that is `wanted`, with _2, _3 and so on where it is taken.

    `spelled` turns a name into one that a file format allows. Names that are allowed as they stand choose
    first, in their order: of `θ` and `theta`, it is `θ` that becomes `theta_2`.
    """
    chosen: dict[int, str] = {}
    for index, name in enumerate(wanted):
        if spelled(name) == name and name not in chosen.values():
            chosen[index] = name
    for index, name in enumerate(wanted):
        if index in chosen:
            continue
        candidate, number = spelled(name), 1
        while candidate in chosen.values():
            number += 1
            candidate = spelled(f"{name}_{number}")
        chosen[index] = candidate
    return [chosen[index] for index in range(len(wanted))]
