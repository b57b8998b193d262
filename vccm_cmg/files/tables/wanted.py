"""The signals that a caller wants from a table or a log. The readers know nothing else of a plant."""

import re
from collections.abc import Callable, Iterable

from vccm_cmg.core.signals import Signal
from vccm_cmg.errors import InputError
from vccm_cmg.quantities import UNITS, units_of

_TIME = Signal("t", "s")
_KIND_OF_SI_UNIT = {
    unit: kind for kind, scales in UNITS.items() for unit, scale in scales.items() if scale == 1
}


class WantedSignals:
    """The time `t` and some signals, each of which is to be read in its own unit.

    A signal in an SI unit that `quantities.UNITS` lists, such as rad, may be written in any unit of that
    kind, such as deg. A signal in any other unit may be written in that unit only.

    Args:
        alias: returns the name for a heading in a style that only this plant has, and else None.
        lookalike: matches the start of names that are like this plant's signals. A table's column with such
            a name that is not wanted is refused as a typing mistake, where any other is skipped.

    Raises:
        InputError: if two names differ only in case, which headings ignore.
    """

    def __init__(
        self,
        signals: Iterable[Signal],
        alias: Callable[[str], str | None] = lambda heading: None,
        lookalike: re.Pattern[str] | None = None,
    ) -> None:
        self.alias, self.lookalike = alias, lookalike
        self._unit: dict[str, str] = {}
        self._by_lower_case: dict[str, str] = {}
        for signal in (_TIME, *signals):
            if twin := self._by_lower_case.get(signal.name.lower()):
                raise InputError(f"a file's headings cannot tell {twin} from {signal.name}; rename one")
            self._unit[signal.name] = signal.unit
            self._by_lower_case[signal.name.lower()] = signal.name
        self.names = tuple(self._unit)

    def __contains__(self, name: str) -> bool:
        return name in self._unit

    def spelling(self, lower_case: str) -> str:
        """Return a wanted signal's name as the caller spells it, and any other name unchanged."""
        return self._by_lower_case.get(lower_case, lower_case)

    def kind(self, name: str) -> str:
        """Return a signal's kind of quantity, as a key of `quantities.UNITS`."""
        return _KIND_OF_SI_UNIT.get(self._unit[name], "number")

    def units(self, name: str) -> dict[str, float]:
        """Return each unit that a signal may be written in, in lower case, with its factor to its own."""
        own = self._unit[name]
        if own in _KIND_OF_SI_UNIT:
            return units_of(self.kind(name))
        return {own.lower(): 1.0} if own else {}

    def factor(self, name: str, unit: str) -> float:
        """Return the factor from a column's unit to the signal's own. It is 1 if no unit is stated."""
        return self.units(name).get(unit.lower(), 1.0)

    def units_text(self, name: str) -> str:
        """List the units that a signal may be written in, for a message."""
        if self._unit[name] in _KIND_OF_SI_UNIT:
            return ", ".join(self.units(name)).replace("a, ma", "A, mA")
        return self._unit[name] or "none"
