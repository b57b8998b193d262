"""How C and MATLAB spell formulas, numbers and comments, and which names they allow."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from vccm_cmg.errors import InputError
from vccm_cmg.numerics.expression import Expression, number, ordered

WIDTH = 100
NAME_LENGTH = 40  # with any suffix, within the 63 characters that MATLAB reads
_SUM, _PRODUCT, _ATOM = range(3)  # how tightly a text binds, from the loosest
_MINUS_ONE = number(-1)
_WINDOWS_DEVICE = r"con|prn|aux|nul|(com|lpt)\d"
_COMMENT_HAZARD = r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)"  # inside */, /* or ??, which starts a trigraph


class _Code(NamedTuple):
    """A formula's source text, and how tightly its outermost operation binds."""

    text: str
    binding: int

    def inside(self, binding: int) -> str:
        """Return it as an operand, in brackets unless it binds at least so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


@dataclass(frozen=True)
class Language:
    """The spelling of one language.

    Attributes:
        first: the index of an array's first entry.
        entry: the format of an array's entry.
        constant: the format of a local constant's definition.
        functions: the formats of the operations that are not written `name(operand)`.
        margin: what each line of a comment starts with.
        reserved: the words that cannot be the export's name.
    """

    title: str
    first: int
    entry: str
    constant: str
    functions: Mapping[str, str]
    margin: str
    reserved: str

    def statements(self, vectors: Mapping[str, Sequence[Expression]]) -> list[str]:
        """Return assignments to each vector's entries. A part that is shared or long gets a name first."""
        targets = {
            self._entry(name, index): formula
            for name, formulas in vectors.items()
            for index, formula in enumerate(formulas)
        }
        nodes = ordered(reversed(targets.values()))  # which starts from the last that it is given
        uses = Counter(targets.values())
        uses.update(operand for node in nodes for operand in node.operands)

        definitions: list[str] = []
        written: dict[Expression, _Code] = {}
        for node in nodes:
            code = self._spelled(node, written)
            is_trivial = not node.operands or _is_negation(node)
            if not is_trivial and (uses[node] > 1 or len(code.text) > WIDTH // 2):
                name = f"t{len(definitions) + 1}"
                definitions.append(self.constant.format(name, code.text))
                code = _Code(name, _ATOM)
            written[node] = code
        return definitions + [f"{target} = {written[formula].text};" for target, formula in targets.items()]

    def comment(self, lines: Iterable[str]) -> str:
        """Return the lines as the inside of a comment, wrapped, and each with its indent kept."""
        wrapped = []
        for line in lines:
            indent = " " * (len(line) - len(line.lstrip(" ")))
            parts = textwrap.wrap(
                indent + _safe_in_comment(line),
                WIDTH,
                subsequent_indent=indent + "  ",
                break_on_hyphens=False,
            )
            wrapped += parts or [""]
        return "\n".join(f"{self.margin} {line}".rstrip() for line in wrapped)

    def check_name(self, name: str) -> None:
        """Raise `InputError` unless functions and files can have this name."""
        if not re.fullmatch(rf"[A-Za-z]\w{{0,{NAME_LENGTH - 1}}}", name, re.ASCII):
            problem = f"is no identifier: a letter, then at most {NAME_LENGTH - 1} letters, digits or _"
        elif name.lower() in self.reserved.split():
            problem = f"is taken in {self.title}"
        elif re.fullmatch(_WINDOWS_DEVICE, name.lower()):
            problem = "cannot be a file's on Windows"
        else:
            return
        raise InputError(f"the name {name!r:.60} {problem}; choose another with --name")

    def _entry(self, name: str, index: int) -> str:
        return self.entry.format(name, index + self.first)

    def _spelled(self, node: Expression, written: Mapping[Expression, _Code]) -> _Code:
        """Return a node's code, given that of its operands.

        A right operand gets brackets even in a + (b + c), so that the rounding is that of the Python law.
        """
        if node.operation == "number":
            return _Code(repr(node.value), _ATOM if node.value >= 0 else _PRODUCT)
        if node.operation == "variable":  # named as "x[2]"
            name, index = node.value.rstrip("]").split("[")
            return _Code(self._entry(name, int(index)), _ATOM)
        if len(node.operands) == 1:
            call = self.functions.get(node.operation, node.operation + "({0})")
            return _Code(call.format(written[node.operands[0]].text), _ATOM)

        left, right = node.operands
        if _is_negation(node):
            return _Code(f"-{written[right].inside(_ATOM)}", _PRODUCT)
        if node.operation == "add":
            if _is_negation(right):
                _, subtracted = right.operands
                return _Code(f"{written[left].text} - {written[subtracted].inside(_PRODUCT)}", _SUM)
            return _Code(f"{written[left].text} + {written[right].inside(_PRODUCT)}", _SUM)
        symbol = "*" if node.operation == "mul" else "/"
        return _Code(f"{written[left].inside(_PRODUCT)} {symbol} {written[right].inside(_ATOM)}", _PRODUCT)


def _is_negation(node: Expression) -> bool:
    """Tell whether the node is -a, which is stored as (-1)·a."""
    return node.operation == "mul" and node.operands[0] is _MINUS_ONE


def _safe_in_comment(text: str) -> str:
    """Return the text on one line, in printable ASCII, and with nothing that could end a comment."""
    one_line = " ".join(text.split())
    escaped = re.sub(r"[^ -~]", lambda found: ascii(found.group()).strip("'"), one_line)
    return re.sub(_COMMENT_HAZARD, " ", escaped)


LANGUAGES = {
    "c": Language(
        title="C",
        first=0,
        entry="{}[{}]",
        constant="const double {} = {};",
        functions={"abs": "fabs({0})", "sign": "((double)({0} > 0) - ({0} < 0))"},
        margin=" *",
        reserved="auto break case char const continue default do double else enum extern float for goto if "
        "inline int long register restrict return short signed sizeof static struct switch typedef union "
        "unsigned void volatile while "
        # NAME.h would hide a header of the C library
        "assert complex ctype errno features fenv inttypes iso646 limits locale math setjmp signal stdarg "
        "stdbool stddef stdint stdio stdlib string tgmath time wchar wctype",
    ),
    "matlab": Language(
        title="MATLAB",
        first=1,
        entry="{}({})",
        constant="{} = {};",
        functions={  # outside their domains the first three would turn complex
            "sqrt": "sqrt(nan_outside({0}, 0, Inf))",
            "log": "log(nan_outside({0}, 0, Inf))",
            "asin": "asin(nan_outside({0}, -1, 1))",
            "rint": "round_even({0})",  # `round` takes half a turn the other way
        },
        margin="%",
        reserved="break case catch classdef continue do else elseif end endfor endfunction endif endswitch "
        "endwhile for function global if otherwise parfor persistent return spmd switch try until "
        "unwind_protect while "
        # NAME.m would hide a function that the export calls, or clash with a port
        "abs all any asin assert atan bsxfun clear cos double error exp eye false fprintf inf isempty "
        "isfinite kron log max min minus mod nan nargin numel ones pinv rdivide reshape round sign sin size "
        "sort sqrt struct tanh true zeros command_terms cut_line feedback_along gain_at nan_outside "
        "is_steep piece_integral round_even sigma_at sigma_knots inexact test_angles test_call test_calls "
        "test_compare test_row "
        "test_speeds current current_ref ddq_ref dq dq_ref failed q q_ref restart u u_ref x x_ref",
    ),
}
