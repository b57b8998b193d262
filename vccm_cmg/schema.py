"""What every settings model is made of: a strict base class, field types with units, and error text."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.quantities import parse_quantity

Key = tuple[str | int, ...]
Settings = TypeVar("Settings", bound="Schema")


class KeyProblemError(ValueError):
    """Raised by a validator that spans fields, to point at the key that should change."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest known one, or all of them."""
    names = list(known)
    close = difflib.get_close_matches(str(word).lower(), names, n=1, cutoff=0.75)
    return (
        f"did you mean {close[0]!r}? Known: {', '.join(names)}" if close else f"use one of {', '.join(names)}"
    )


def choose(value: object, options: Iterable[str], what: str = "choice") -> str:
    """Return the option that `value` spells, ignoring case, spaces, hyphens and underscores."""
    names = {re.sub("_", "", option): option for option in options}
    spelled = re.sub(r"[\s_\u2010-\u2015-]", "", str(value)).lower()
    if spelled not in names:
        raise InputError(f"unknown {what} {value!r}; {suggestion(value, names.values())}")
    return names[spelled]


def one_of(*options: str) -> BeforeValidator:
    """Annotate a text field that takes one of `options`, however it is spelled."""
    return BeforeValidator(lambda value: choose(value, options))


def length(count: int) -> BeforeValidator:
    """Annotate a tuple field that takes exactly `count` entries."""

    def check(value: Any) -> Any:
        if isinstance(value, (str, Mapping)) or not hasattr(value, "__len__"):
            raise ValueError(f"expected a list of {count} values in [brackets], found {value!r}")
        if len(value) != count:
            hint = "; a decimal comma splits a number in two" if len(value) > count else ""
            raise ValueError(f"expected {count} values, found {len(value)}{hint}")
        return tuple(value)

    return BeforeValidator(check)


def by_type(**kinds: "type[Schema]") -> BeforeValidator:
    """Annotate a union of blocks that their key `type` tells apart."""

    def build(data: Any) -> Any:
        if isinstance(data, tuple(kinds.values())):
            return data
        if not isinstance(data, Mapping) or "type" not in data:
            raise ValueError(f"expected `key: value` pairs with a type, which is one of {', '.join(kinds)}")
        try:
            kind = choose(data["type"], kinds, "type")
        except InputError as error:
            raise KeyProblemError(str(error), "type") from None
        return kinds[kind].model_validate({**data, "type": kind})

    return BeforeValidator(build)


def _in_units(kind: str) -> BeforeValidator:
    """Annotate a float field that may be written with any unit of this kind, and is kept in SI."""

    def parse(value: object) -> float:
        number = parse_quantity(value, kind)
        if abs(number) > limits.MAGNITUDE:
            raise ValueError(f"{value!r} is beyond the limit of {limits.MAGNITUDE:g}")
        return number

    return BeforeValidator(parse)


def _whole(value: object) -> int:
    """Read a whole number. "1.000" is refused, as its point may be meant to separate thousands."""
    if re.fullmatch(r"[+-]?\d{1,30}", str(value).strip()):
        return int(str(value))
    number = parse_quantity(value)
    if not number.is_integer() or re.search(r"\.\d{3}$", str(value)):
        raise ValueError(f"expected a whole number with no separator, found {value!r}")
    return int(number)


Number = Annotated[float, _in_units("number")]
Angle = Annotated[float, _in_units("angle")]
Speed = Annotated[float, _in_units("speed")]
Time = Annotated[float, _in_units("time")]
Frequency = Annotated[float, _in_units("frequency")]
Current = Annotated[float, _in_units("current")]
Torque = Annotated[float, _in_units("torque")]
Whole = Annotated[int, BeforeValidator(_whole)]
POSITIVE = Field(gt=0)
NON_NEGATIVE = Field(ge=0)
Positive = Annotated[Number, POSITIVE]
NonNegative = Annotated[Number, NON_NEGATIVE]


class Schema(BaseModel):
    """An immutable block of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise KeyProblemError(f"unknown key; {suggestion(key, cls.model_fields)}", key)
        return data

    @classmethod
    def parse(cls: type[Settings], data: object, locate: Callable[[Key], str] = lambda key: "") -> Settings:
        """Validate `data`. `locate` turns the path of a bad key into a prefix such as "file:line: ".

        Raises:
            InputError: naming the first bad key and the likely fix.
        """
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            key, problem = _first_problem(error)
            path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
            raise InputError(f"{locate(key)}{path}{': ' if path else ''}{problem}") from None

    def changed(self: Settings, **changes: object) -> Settings:
        """Return a validated copy with some keys replaced."""
        return self.parse({**self.model_dump(), **changes})

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to another process as plain values; pickle cannot name the generic blocks inside."""
        return type(self).parse, (self.model_dump(),)


def _first_problem(error: ValidationError) -> tuple[Key, str]:
    """Return the path of the first key that pydantic refused, and the problem in a user's words."""
    first = error.errors()[0]
    key = tuple(part for part in first["loc"] if part != "[key]")
    cause = first.get("ctx", {}).get("error")
    if cause is not None:
        return key + getattr(cause, "key", ()), str(cause)
    if first["type"] == "missing":
        return key, "this key is required"
    if first["type"] == "too_short" and not first["input"]:
        return key, "must not be empty"
    expected = {
        "model_type": "expected `key: value` pairs",
        "dict_type": "expected `key: value` pairs",
        "tuple_type": "expected a list in [brackets]",
        "bool_parsing": "expected true or false",
    }.get(first["type"], first["msg"].replace("Input should", "must").replace("Tuple should", "must"))
    return key, f"{expected}, found {first['input']!r:.80}"
