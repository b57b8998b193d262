"""The comment that opens an export: its gains, their region, and each bound with its premises.

Each kind of plant supplies the parts that only it knows, as a `GainsSummary` and a `SampledStability`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.errors import InputError
from vccm_cmg.export.law import PortableLaw
from vccm_cmg.formatting import bounds_text
from vccm_cmg.method.certificate import Certificate
from vccm_cmg.method.gains import BaseGainSet, certify, false_claim

_STANDARD_LPV = Premise("law", "the bounds are for the VCCM law, and standard LPV has none", "failed")
_LEFT_OUT = "Not included: limits, the supervisor and the watchdog. The caller must limit the output."


class GainsSummary(NamedTuple):
    """What the gains are for.

    Attributes:
        lines: describe the plant and the design.
        region: (low, high) for each variable that has a range.
        units: of those variables, as far as they are known.
    """

    lines: list[str]
    region: dict[str, tuple[float, ...]]
    units: Mapping[str, str]


class SampledStability(NamedTuple):
    """The result of checking the linearised loop at the exported law's period.

    Attributes:
        rate: its slowest decay, in 1/s, which is negative if it is unstable; None if that is not known.
        lines: the same in words.
    """

    rate: float | None
    lines: list[str]


def proved_bounds(gains: BaseGainSet, law: PortableLaw) -> tuple[Certificate | None, list[str]]:
    """Prove the gains, whatever their file claims. Return the certificate, if any, and the same in words."""
    try:
        proof = certify(gains)
    except InputError as error:
        return None, [f"No bound is proved: {error}"]
    overstated = false_claim(gains, proof)
    if law.controller == "standard_lpv":
        proof = replace(proof, premises=Premises([_STANDARD_LPV, *proof.premises]))
    lines = [f"{proof.heading}: {bounds_text(proof.alpha, proof.rate)}"]
    lines += [f"  {line}" for line in proof.premises.lines()]
    if overstated:
        lines.append(f"Warning: the gain file overstates; {overstated}")
    return proof, lines


def header(
    summary: GainsSummary, law: PortableLaw, file: str, checksum: str, findings: Sequence[str]
) -> list[str]:
    """Return the lines of the opening comment.

    Args:
        file: the name of the gain file, which has this `checksum`.
        findings: the lines of `proved_bounds` and of the `SampledStability`.
    """
    ranges = [
        f"  {name} from {low!r} to {high!r} {summary.units.get(name, '')}"
        for name, (low, high) in summary.region.items()
    ]
    return [
        f"Gains: {file}",
        f"Checksum: {checksum}",
        *summary.lines,
        f"Law: {law.controller}, called every {law.period:g} s",
        "Region:",
        *ranges,
        *findings,
        _LEFT_OUT,
    ]
