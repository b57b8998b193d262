"""How C and MATLAB spell formulas, numbers and comments, and which names they allow."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from vccm_cmg.errors import InputError
from vccm_cmg.numerics.expression import Expression, number, ordered

WIDTH = 100
NAME_LENGTH = 40  # with any suffix, within the 63 characters that MATLAB reads
_SUM, _PRODUCT, _ATOM = range(3)
_MINUS_ONE = number(-1)
_WINDOWS_DEVICE = r"con|prn|aux|nul|(com|lpt)\d"


@dataclass(frozen=True)
class Language:
    """The spelling of one language.

    Attributes:
        first: the index of an array's first entry.
        entry: the format of an array's entry; `constant` that of a local constant's definition.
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
        """Return assignments to each vector's entries. A part that is shared or long gets a name."""
        targets = [(name, k, root) for name, roots in vectors.items() for k, root in enumerate(roots)]
        nodes = ordered([root for *_, root in reversed(targets)])
        uses = Counter([*(root for *_, root in targets), *(part for node in nodes for part in node.operands)])
        lines: list[str] = []
        written: dict[Expression, tuple[str, int]] = {}
        for node in nodes:
            text, _ = written[node] = self._spelled(node, written)
            if node.operands and not _negated(node) and (uses[node] > 1 or len(text) > WIDTH // 2):
                written[node] = f"t{len(lines) + 1}", _ATOM
                lines.append(self.constant.format(written[node][0], text))
        return lines + [f"{self._entry(name, k)} = {written[root][0]};" for name, k, root in targets]

    def comment(self, lines: Iterable[str]) -> str:
        """Return the inside of a comment, in ASCII, which no text can end. A line's indent is kept."""
        wrapped = []
        for line in lines:
            indent = " " * (len(line) - len(line.lstrip(" ")))
            text = re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], " ".join(line.split()))
            text = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)  # ?? starts a trigraph
            parts = textwrap.wrap(
                indent + text, WIDTH, subsequent_indent=indent + "  ", break_on_hyphens=False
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

    def _spelled(self, node: Expression, written: Mapping[Expression, tuple[str, int]]) -> tuple[str, int]:
        """Return a node's text and how tightly it binds. Brackets keep the order of rounding."""

        def part(operand: Expression, least: int) -> str:
            text, binding = written[operand]
            return text if binding >= least else f"({text})"

        if node.operation == "number":
            return repr(node.value), _ATOM if node.value >= 0 else _PRODUCT
        if node.operation == "variable":
            name, index = node.value.rstrip("]").split("[")
            return self._entry(name, int(index)), _ATOM
        a, b = node.operands[0], node.operands[-1]
        if _negated(node):
            return f"-{part(b, _ATOM)}", _PRODUCT
        if node.operation == "add":
            sign, b = ("-", b.operands[1]) if _negated(b) else ("+", b)
            return f"{part(a, _SUM)} {sign} {part(b, _PRODUCT)}", _SUM
        if node.operation in ("mul", "div"):
            return f"{part(a, _PRODUCT)} {'*' if node.operation == 'mul' else '/'} {part(b, _ATOM)}", _PRODUCT
        return self.functions.get(node.operation, node.operation + "({0})").format(part(a, _SUM)), _ATOM


def _negated(node: Expression) -> bool:
    return node.operation == "mul" and node.operands[0] is _MINUS_ONE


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
