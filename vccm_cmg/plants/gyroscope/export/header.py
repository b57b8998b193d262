"""The gyroscope's part of the comment that opens an export."""

from vccm_cmg.export.header import GainsSummary, SampledStability
from vccm_cmg.export.law import PortableLaw
from vccm_cmg.formatting import point_text
from vccm_cmg.plants.gyroscope.model.signals import UNIT
from vccm_cmg.plants.gyroscope.synthesis.design import Sampling
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.plants.gyroscope.synthesis.sampled import sampled_rate


def gyroscope_summary(gains: GainSet) -> GainsSummary:
    """Name the design, the rig and the mode of the gains, and give their region."""
    descriptions = {"Design": gains.design.description, "Rig": gains.design.rig.description}
    lines = [f"{label}: {text}" for label, text in descriptions.items() if text]
    lines.append(f"Mode: {gains.mode.name}, with joint {gains.mode.locked + 1} locked")
    return GainsSummary(lines, dict(gains.design.bounds()), UNIT)


def gyroscope_stability(gains: GainSet, law: PortableLaw) -> SampledStability:
    """Check the linearised loop with the law's period and estimator, and the design's delay."""
    if not law.estimator or law.controller == "standard_lpv":
        return SampledStability(None, ["Stability at this period was not checked."])
    cutoff = law.estimator.cutoff
    sampling = (gains.design.sampling or Sampling()).changed(frequency=1 / law.period, velocity_filter=cutoff)
    rate, worst_point = sampled_rate(gains, sampling)

    periods = "period" if sampling.delay == 1 else "periods"
    setting = f"at this period, with the {cutoff:g} Hz estimator and a delay of {sampling.delay} {periods}"
    if rate > 0:
        line = f"Only sampled: {setting}, the linearised loop is stable at each point tried"
    else:
        line = (
            f"Warning: {setting}, the loop is unstable: errors grow at {-rate:.3g}/s near "
            f"{point_text(worst_point)}. Do not run it on a rig; design with `sampling`"
        )
    return SampledStability(rate, [line])
