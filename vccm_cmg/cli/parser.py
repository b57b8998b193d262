"""An argument parser that drops no word of the command line in silence.

Left to itself, argparse keeps only the last value of an option that is given twice. It also takes an empty
value, as an unset variable of the shell leaves, which a command could mistake for no option at all.

The last value still wins, as scripts rely on that, but with a warning.
"""

import argparse
import sys
from typing import Any, NoReturn

from vccm_cmg.errors import InputError

_EMPTY_IS_DEFAULT = ("gains", "controller")  # as for the launch arguments of these names


class Parser(argparse.ArgumentParser):
    """Raises `InputError` for a bad command line. The parsers of its subcommands are of this class too."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self.register("action", None, _Value)
        self.register("action", argparse.BooleanOptionalAction, _Switch)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Value(argparse.Action):
    """An argument with a value. An option's may be empty only where that means its default."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        empty = bool(option_string) and values == ""
        if empty and self.default != "" and self.dest not in _EMPTY_IS_DEFAULT:
            raise argparse.ArgumentError(self, "is empty; give a value, or leave the option out")
        _warn_of_a_second(self, namespace, values)
        setattr(namespace, self.dest, self.default if empty else values)


class _Switch(argparse.BooleanOptionalAction):
    """A pair such as --tube and --no-tube."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        _warn_of_a_second(self, namespace, option_string)
        super().__call__(parser, namespace, values, option_string)


def _warn_of_a_second(action: argparse.Action, namespace: argparse.Namespace, value: object) -> None:
    """Warn if an option's value replaces another that was given before it. The same value twice is fine."""
    given = vars(namespace).setdefault("_given", {})
    if action.dest in given and given[action.dest] != value:
        both = f"{given[action.dest]!s:.80} and as {value!s:.80}"
        name = action.option_strings[0]
        print(f"warning: argument {name} is given twice, as {both}; the last counts", file=sys.stderr)
    given[action.dest] = value
