"""Expressions as a list of instructions that one compiled loop runs. No code is generated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.expression import OPERATIONS, Expression, ordered, variable

ADD, MUL, DIV, SIN, COS, EXP, LOG, SQRT, TANH, ATAN, ASIN, ABS = range(12)  # as in OPERATIONS


class Tape(NamedTuple):
    """The registers hold the arguments, then the constants, then one result for each instruction."""

    constants: Array
    code: Indices  # one row an instruction: the operation, and the registers of its first and last operand
    outputs: Indices

    @classmethod
    def record(cls, roots: Sequence[Expression], names: Sequence[str]) -> "Tape":
        """Return the tape that computes `roots` from the values of `names`."""
        nodes, codes = ordered(roots), list(OPERATIONS)
        constants = [node for node in nodes if node.operation == "number"]
        steps = [node for node in nodes if node.operands]
        register = {node: k for k, node in enumerate([*map(variable, names), *constants, *steps])}
        code = [[codes.index(s.operation), register[s.operands[0]], register[s.operands[-1]]] for s in steps]
        return cls(
            np.array([node.value for node in constants], dtype=np.float64),
            np.array(code, dtype=np.intp).reshape(-1, 3),
            np.array([register[root] for root in roots], dtype=np.intp),
        )


@kernel
def play(tape: Tape, arguments: Array) -> Array:
    """Return the outputs for one set of arguments."""
    constants, code, outputs = tape
    first = len(arguments) + len(constants)
    r = np.empty(first + len(code))
    for k in range(first):
        r[k] = arguments[k] if k < len(arguments) else constants[k - len(arguments)]
    for k in range(len(code)):
        operation, a, b = code[k, 0], r[code[k, 1]], r[code[k, 2]]
        if operation <= DIV:
            value = a + b if operation == ADD else a * b if operation == MUL else a / b
        elif operation <= EXP:
            value = np.sin(a) if operation == SIN else np.cos(a) if operation == COS else np.exp(a)
        elif operation <= TANH:
            value = np.log(a) if operation == LOG else np.sqrt(a) if operation == SQRT else np.tanh(a)
        elif operation <= ASIN:
            value = np.arctan(a) if operation == ATAN else np.arcsin(a)
        else:
            value = abs(a) if operation == ABS else np.sign(a)
        r[first + k] = value
    result = np.empty(len(outputs))
    for k in range(len(outputs)):
        result[k] = r[outputs[k]]
    return result
