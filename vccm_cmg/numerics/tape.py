"""A tape: expressions as a list of instructions, which one compiled loop runs. No code is generated.

The same tape can be played in three kinds of arithmetic. Each gives NaN where it has no rule.

    floats          `play` and `play_rows`, here
    intervals       `enclosure.enclose`
    affine forms    `affine_tape.play_affine`
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.jit import kernel
from vccm_cmg.numerics.expression import OPERATIONS, Expression, ordered, variable

_AFFINE_ONLY = ("sub", "invert", "slip", "named")  # no formula or file can contain these
OPCODES = {name: code for code, name in enumerate([*OPERATIONS, *_AFFINE_ONLY])}
ADD, MUL, DIV, SIN, COS, EXP, LOG, SQRT, TANH, ATAN, ASIN, ABS, SIGN, SUB, INVERT, SLIP, NAMED = (
    OPCODES.values()
)
OPCODE, LEFT, RIGHT = range(3)
"""The columns of `Tape.code`."""


class Tape(NamedTuple):
    """Instructions on a row of registers: the arguments, then the constants, then each instruction's result.

    Attributes:
        constants: the numbers in the expressions.
        code: a row for each instruction, with its opcode and the registers of its left and right operand.
            A function of one operand has the same register in both.
        outputs: the register of each expression.
    """

    constants: Array
    code: Indices
    outputs: Indices

    @classmethod
    def record(cls, roots: Sequence[Expression], names: Sequence[str]) -> "Tape":
        """Return the tape that computes `roots` from the values of the variables `names`."""
        nodes = ordered(roots)
        constants = [node for node in nodes if node.operation == "number"]
        steps = [node for node in nodes if node.operands]
        register = {node: k for k, node in enumerate([*map(variable, names), *constants, *steps])}
        code = [
            [OPCODES[step.operation], register[step.operands[0]], register[step.operands[-1]]]
            for step in steps
        ]
        return cls(
            np.array([node.value for node in constants], dtype=np.float64),
            np.array(code, dtype=np.intp).reshape(-1, 3),
            np.array([register[root] for root in roots], dtype=np.intp),
        )


@kernel
def play(tape: Tape, arguments: Array) -> Array:
    """Return the outputs for one set of arguments."""
    constants, code, outputs = tape
    first_result = len(arguments) + len(constants)
    registers = np.empty(first_result + len(code))
    for k in range(len(arguments)):
        registers[k] = arguments[k]
    for k in range(len(constants)):
        registers[len(arguments) + k] = constants[k]
    for k in range(len(code)):
        opcode, a, b = code[k, OPCODE], registers[code[k, LEFT]], registers[code[k, RIGHT]]
        if opcode > DIV:
            value = _function(opcode, a)
        elif opcode == ADD:
            value = a + b
        elif opcode == MUL:
            value = a * b
        else:
            value = a / b
        registers[first_result + k] = value
    result = np.empty(len(outputs))
    for k in range(len(outputs)):
        result[k] = registers[outputs[k]]
    return result


@kernel
def play_rows(tape: Tape, points: Array) -> Array:
    """Return a row of outputs for each row of arguments in `points`."""
    values = np.empty((len(points), len(tape.outputs)))
    for k in range(len(points)):
        row = play(tape, points[k])
        for j in range(len(row)):
            values[k, j] = row[j]
    return values


@kernel
def _function(opcode: int, x: float) -> float:
    """Return a function of one operand."""
    if opcode == SIN:
        return np.sin(x)
    if opcode == COS:
        return np.cos(x)
    if opcode == EXP:
        return np.exp(x)
    if opcode == LOG:
        return np.log(x)
    if opcode == SQRT:
        return np.sqrt(x)
    if opcode == TANH:
        return np.tanh(x)
    if opcode == ATAN:
        return np.arctan(x)
    if opcode == ASIN:
        return np.arcsin(x)
    if opcode == ABS:
        return abs(x)
    if opcode == SIGN:
        return np.sign(x)
    return np.nan
