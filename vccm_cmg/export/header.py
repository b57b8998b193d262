"""What an export says of itself: its gains, their region, and each bound with its premises."""

from dataclasses import replace

from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.errors import InputError
from vccm_cmg.export.law import PortableLaw
from vccm_cmg.formatting import bounds_text, point_text
from vccm_cmg.method.certificate import Certificate
from vccm_cmg.method.gains import certify, false_claim
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.synthesis.sampled import sampled_rate

_STANDARD_LPV = Premise("law", "the bounds are for the VCCM law, and standard LPV has none", "failed")
_LEFT_OUT = "Not included: limits, the supervisor and the watchdog. The caller must limit the output."


def region(gains: GainSet | PlantGainSet) -> dict[str, tuple[float, ...]]:
    """Return the range of each variable that has one. An angle that wraps has none."""
    return dict(gains.design.bounds() if isinstance(gains, GainSet) else gains.plant.equations.region)


def bounds(gains: GainSet | PlantGainSet, law: PortableLaw) -> tuple[Certificate | None, list[str]]:
    """Prove the gains, whatever their file claims. Return the certificate, if any, and the same in words."""
    try:
        proof = certify(gains)
    except InputError as error:
        return None, [f"No bound is proved: {error}"]
    refused = false_claim(gains, proof)
    if law.controller == "standard_lpv":
        proof = replace(proof, premises=Premises([_STANDARD_LPV, *proof.premises]))
    lines = [f"{proof.heading}: {bounds_text(proof.alpha, proof.rate)}"]
    lines += [f"  {line}" for line in proof.premises.lines()]
    return proof, lines + [f"Warning: the gain file overstates; {refused}"] * bool(refused)


def sampled_loop(gains: GainSet | PlantGainSet, law: PortableLaw) -> tuple[float | None, list[str]]:
    """Return the slowest decay of the loop at the law's period, in 1/s, if it is known; also in words."""
    if isinstance(gains, PlantGainSet):
        loops = FrozenLoops(gains, law.controller)
        growth = loops.search(law.period)
        if problem := loops.instability(law.period):
            warning = f"Warning: {problem}. {loops.remedy(law.period)}"
            return -float(growth.rate[growth.unstable].max()), [warning]
        return None, [f"Only sampled: the linearised loop is {loops.stability(law.period)}"]
    if not law.estimator or law.controller == "standard_lpv":
        return None, ["Stability at this period was not checked."]
    loop = (gains.design.sampling or Sampling()).changed(
        frequency=1 / law.period, velocity_filter=law.estimator.cutoff
    )
    rate, worst = sampled_rate(gains, loop)
    setting = f"at this period, with the {law.estimator.cutoff:g} Hz estimator and a delay of {loop.delay}"
    setting += " period" if loop.delay == 1 else " periods"
    if rate > 0:
        return rate, [f"Only sampled: {setting}, the linearised loop is stable at each point tried"]
    return rate, [
        f"Warning: {setting}, the loop is unstable: errors grow at {-rate:.3g}/s near {point_text(worst)}. "
        "Do not run it on a rig; design with `sampling`"
    ]


def header(
    gains: GainSet | PlantGainSet, law: PortableLaw, file: str, checksum: str, findings: list[str]
) -> list[str]:
    """Return the lines of the opening comment. `findings` are those of `bounds` and `sampled_loop`."""
    lines, units = [f"Gains: {file}", f"Checksum: {checksum}"], {}
    if isinstance(gains, GainSet):
        described = {"Design": gains.design.description, "Rig": gains.design.rig.description}
        lines += [f"{label}: {text}" for label, text in described.items() if text]
        lines.append(f"Mode: {gains.mode.name}, with joint {gains.mode.locked + 1} locked")
        units = UNIT
    elif gains.plant.angles:
        lines.append(f"Angles that wrap: {', '.join(gains.plant.angles)}")
    return [
        *lines,
        f"Law: {law.controller}, called every {law.period:g} s",
        "Region:",
        *(f"  {name} from {a!r} to {b!r} {units.get(name, '')}" for name, (a, b) in region(gains).items()),
        *findings,
        _LEFT_OUT,
    ]
