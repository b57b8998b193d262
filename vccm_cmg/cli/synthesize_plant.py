"""`vccm-cmg synthesize` for a plant file."""

import argparse
from dataclasses import asdict
from pathlib import Path

from vccm_cmg.api.equations import gains_for
from vccm_cmg.cli.plant_bounds import condition_line, premise_lines
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.formatting import bounds_text
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.synthesis.continuous_tube import has_tube, tube
from vccm_cmg.plants.equations.synthesis.design import PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops


def synthesize_plant(source: Path, output: Path, arguments: argparse.Namespace) -> Result:
    """Make and save the gains of the plant file `source`, and say what is known of them."""
    if arguments.rig is not None:
        raise InputError("--rig is for the gyroscope, not for a plant file")
    design = load_plant_file(source).design
    if arguments.rate is not None:
        design = PlantDesign(design.plant, design.options.changed(rate=arguments.rate))
    inputs.spare(output)  # before the solve, not after it
    gains = gains_for(design)
    gains.save(output)

    options = gains.design.options  # as synthesis filled them in
    proof = gains.certificate
    proved_tube = tube(gains) if has_tube(gains) else None
    loops = FrozenLoops(gains)
    fastest_pole = loops.fastest
    lines = [
        _metric_line(gains),
        *_bounds_lines(gains),
        condition_line(gains),
        f"Fastest pole, sampled:    {fastest_pole:.3g} rad/s",
    ]
    if design.options.rate == "max":
        lines.append(f"Best feasible rate:       {options.rate:g} /s")
    if options.period:
        lines.append(f"Sampled loop, checked:    {loops.stability(options.period)}")
    if options.input_limit:
        lines.append(f"Input limit:              {'proved' if proof else 'sampled'} for the stated errors")
    lines += proved_tube.lines() if proved_tube else premise_lines(gains)
    data = {
        "design_rate": options.rate,
        "alpha": gains.alpha,
        "rate": gains.rate,
        "proved": asdict(proof) if proof else None,
        "condition": gains.condition,
        "metric_terms": len(gains.feedback.metric),
        "fastest_pole": fastest_pole,
        "tube": asdict(proved_tube) if proved_tube else None,
        "file": output,
    }
    return Result(data, [*lines, f"Wrote {output}"])


def _metric_line(gains: PlantGainSet) -> str:
    """Name the states, and those of them that the metric W depends on."""
    plant = gains.plant
    in_basis = {name for function in gains.design.embedding.basis for name in function.variables}
    varying = [
        state
        for state, virtual_state in zip(plant.states, plant.virtual_states, strict=True)
        if state in in_basis or virtual_state in in_basis
    ]
    metric = f"has {len(gains.feedback.metric)} terms in {', '.join(varying)}" if varying else "is constant"
    return f"States {', '.join(plant.states)}; W {metric}"


def _bounds_lines(gains: PlantGainSet) -> list[str]:
    """Give the L2 bound and the rate: first as they were sampled, and then as they are proved."""
    proof = gains.certificate
    if gains.design.obstacle:
        proved = f"nothing can be: {gains.design.obstacle}"
    elif proof:
        proved = bounds_text(proof.alpha, proof.rate)
    else:
        proved = "not asked for; see `vccm-cmg certify`"
    sampled_heading = f"{gains.sampling.capitalize()}:"
    proved_heading = f"{proof.heading}:" if proof else "Proved over the region:"
    return [f"{sampled_heading:<26}{bounds_text(gains.alpha, gains.rate)}", f"{proved_heading:<26}{proved}"]
