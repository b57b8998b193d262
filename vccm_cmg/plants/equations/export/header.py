"""The part of the comment that opens an export which is special to a user's plant."""

from vccm_cmg.export.header import GainsSummary, SampledStability
from vccm_cmg.export.law import PortableLaw
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops


def plant_summary(gains: PlantGainSet) -> GainsSummary:
    """Give the region of the gains, and name the angles that wrap, which have no range."""
    plant = gains.plant
    lines = [f"Angles that wrap: {', '.join(plant.angles)}"] if plant.angles else []
    return GainsSummary(lines, dict(plant.equations.region), units={})


def plant_stability(gains: PlantGainSet, law: PortableLaw) -> SampledStability:
    """Check the linearised loop at the law's period. A rate is given only if the loop is unstable."""
    loops = FrozenLoops(gains, law.controller)
    growth = loops.search(law.period)
    if problem := loops.instability(law.period):
        fastest_growth = float(growth.rate[growth.unstable].max())
        return SampledStability(-fastest_growth, [f"Warning: {problem}. {loops.remedy(law.period)}"])
    return SampledStability(None, [f"Only sampled: the linearised loop is {loops.stability(law.period)}"])
