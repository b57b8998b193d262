"""The reader and writer of all gain files: JSON with a version and a checksum. Reading runs no code."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from vccm_cmg import limits
from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError
from vccm_cmg.files.settings import plain
from vccm_cmg.method.certificate import Claim
from vccm_cmg.method.gains import BaseGainSet
from vccm_cmg.method.system import Feedback
from vccm_cmg.numerics.interval import Interval, positive_definite
from vccm_cmg.version import __version__

Kind = TypeVar("Kind", bound=BaseGainSet)
Content = dict[str, Any]


@dataclass(frozen=True)
class GainFormat(Generic[Kind]):
    """The file format for one kind of gain set. The keys that all kinds share are written and read here.

    Attributes:
        name: the value of the key `format`.
        version: the one that is written, and the newest that is read.
        store: returns the keys that describe this kind's feedback.
        restore: returns the design and the feedback from a file's content.
    """

    name: str
    version: int
    kind: type[Kind]
    store: Callable[[Kind], Content]
    restore: Callable[[Content], tuple[Any, Feedback]]

    def text(self, gains: Kind) -> str:
        """Return the file's text, with each top-level key on a line of its own."""
        content = {
            "format": self.name,
            "format_version": self.version,
            "written_by": f"vccm_cmg {__version__}",
            "solver": gains.solver,
            **{key: plain(block) for key, block in gains.settings.items()},
            "at_grid_points": _with_null_for_infinity({"alpha": gains.alpha, "rate": gains.rate}),
            "proved": _with_null_for_infinity(asdict(gains.claim)) if gains.claim else None,
            **self.store(gains),
        }
        content["checksum"] = checksum(content)
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def parse(self, text: str, file: str) -> Kind:
        """Return the gains in a file's text.

        Raises:
            InputError: naming the file, if it is of another kind, damaged, altered or too new.
        """
        content = _checked_content(text, file, self.name, self.version)
        try:
            design, feedback = self.restore(content)
            at_grid, proved = _restored(content["at_grid_points"]), content["proved"]
            claim = Claim(**_restored(proved)) if proved else None
            solver = str(content["solver"])
            return self.kind(design, feedback, at_grid["alpha"], at_grid["rate"], claim, solver)
        except KeyError as error:
            raise InputError(f"{file}: is not a valid gain file: the key {error} is missing") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{file}: is not a valid gain file: {error}") from None


def _with_null_for_infinity(bounds: Content) -> Content:
    """Return the bounds as JSON can write them: an infinite α is null."""
    return {**bounds, "alpha": bounds["alpha"] if bounds["alpha"] < math.inf else None}


def _restored(bounds: Content) -> Content:
    """Undo `_with_null_for_infinity`."""
    alpha = math.inf if bounds["alpha"] is None else float(bounds["alpha"])
    return {**bounds, "alpha": alpha, "rate": float(bounds["rate"])}


def checksum(content: dict[str, Any]) -> str:
    """Hash the values, not the text, so that a change of line ends or indents does no harm."""
    rest = {key: value for key, value in content.items() if key != "checksum"}
    canonical = json.dumps(rest, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return "sha256:" + hashlib.sha256(canonical.encode()).hexdigest()


def _checked_content(text: str, name: str, format_name: str, newest: int) -> Content:
    """Return the JSON of the file `name`, once its format, its version and its checksum are found right."""
    try:
        content = json.loads(text, object_pairs_hook=_unrepeated)
        if not isinstance(content, dict):
            content = {}
        expected = checksum(content)
    except (ValueError, RecursionError) as error:
        if format_name not in text[:200]:
            raise InputError(f"{name}: is not a gain file; make one with `vccm-cmg synthesize`") from None
        raise InputError(f"{name}: is truncated or damaged ({error}); synthesise it again") from None
    if content.get("format") != format_name:
        found = f", but holds {content['format']!r:.60}" if "format" in content else ""
        raise InputError(f"{name}: is not a gain file of the format {format_name!r}{found}")
    version = content.get("format_version")
    if type(version) is int and version > newest:
        raise InputError(
            f"{name}: has format version {version}, newer than this release's {newest}; upgrade vccm_cmg"
        )
    if content.get("checksum") != expected or type(version) is not int or version < 1:
        raise InputError(f"{name}: was altered, as its checksum does not match; synthesise it again")
    return content


def numbers(value: object, shape: tuple[int, ...], key: str) -> Array:
    """Return a stored array, or raise `ValueError` that names its key."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{key} is not an array of numbers") from None
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{key} should be finite with shape {shape}, but has shape {array.shape}")
    return array


def metric_terms(W: Array) -> Array:
    """Return the W_j of a stored metric, or raise `ValueError` if they cannot make one."""
    is_symmetric = (W.swapaxes(1, 2) == W).all()
    is_constant = len(W) == 1  # the terms of a metric that varies need not each be definite
    if not is_symmetric or (is_constant and not positive_definite(Interval(W[0]))):
        raise ValueError("W is not symmetric and positive definite")
    return W


def rising_axes(stored: Any, region: Mapping[str, tuple[float, ...]]) -> tuple[Array, ...]:
    """Return a stored grid, or raise `ValueError` unless it spans the region."""
    axes = []
    for variable, ends in region.items():
        axis = numbers(stored[variable], (len(stored[variable]),), f"axes.{variable}")
        if len(axis) < 2 or (np.diff(axis) <= 0).any() or (axis[0], axis[-1]) != ends:
            raise ValueError(f"axes.{variable} does not rise across the design's region")
        axes.append(axis)
    if math.prod(map(len, axes)) > limits.GRID_POINTS:
        raise ValueError(f"its grid is above the limit of {limits.GRID_POINTS} points")
    return tuple(axes)


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a JSON object, but refuse a repeated key, of which `json` would silently keep the last."""
    content = dict(pairs)
    if len(content) != len(pairs):
        raise ValueError("a key is repeated")
    return content
