"""What `synthesize`, `certify` and `simulate` do with a plant file."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from vccm_cmg.api.plant import gains_for, load_gains
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.files import inputs
from vccm_cmg.files.plants import load_plant_file
from vccm_cmg.formatting import at_most, bounds_text
from vccm_cmg.recording.writers import write_csv_columns, write_mat_columns
from vccm_cmg.schema import choose
from vccm_cmg.symbolic.controller import LAWS
from vccm_cmg.symbolic.design import PlantDesign
from vccm_cmg.symbolic.gains import PlantGainSet
from vccm_cmg.symbolic.sampled import FrozenLoops
from vccm_cmg.symbolic.tube import Tube, tube


def condition_line(gains: PlantGainSet) -> str:
    where = "over the region:" if gains.certificate else "at samples:"
    size = f"<= {at_most(gains.condition, 4)}" if gains.condition < np.inf else "no bound"
    return f"cond(W) {where:<18}{size}"


def _tube(gains: PlantGainSet, law: str = "vccm", asked: bool | None = None) -> Tube | None:
    """Prove the tube if --tube `asked` for it. Without that option, prove it where the gains have one."""
    if asked and law != "vccm":
        raise InputError("--tube: standard LPV has no tube; leave out --tube or --controller")
    if asked is None:
        limit = gains.plant.equations.disturbance_limit
        asked = bool(law == "vccm" and gains.smooth and gains.certificate and limit)
    return tube(gains) if asked else None


def synthesize(source: Path, output: Path, arguments: argparse.Namespace) -> Result:
    if arguments.rig is not None:
        raise InputError("--rig is for the gyroscope, not for a plant file")
    design = load_plant_file(source).design
    if arguments.rate is not None:
        design = PlantDesign(design.plant, design.options.changed(rate=arguments.rate))
    inputs.spare(output)  # before the solve, not after it
    gains = gains_for(design)
    gains.save(output)
    plant, options, proof, walls = gains.plant, gains.design.options, gains.certificate, _tube(gains)
    used = frozenset().union(*(function.variables for function in gains.design.embedding.basis))
    names = [x for x, chi in zip(plant.states, plant.virtual_states, strict=True) if used & {x, chi}]
    terms, fastest = len(gains.feedback.metric), FrozenLoops(gains).fastest
    proved = bounds_text(proof.alpha, proof.rate) if proof else "not asked for; see `vccm-cmg certify`"
    lines = [
        f"States {', '.join(plant.states)}; W "
        + (f"has {terms} terms in {', '.join(names)}" if names else "is constant"),
        f"{gains.sampling.capitalize() + ':':<26}{bounds_text(gains.alpha, gains.rate)}",
        f"{(proof.heading if proof else 'Proved over the region') + ':':<26}{proved}",
        condition_line(gains),
        f"Fastest pole, sampled:    {fastest:.3g} rad/s",
    ]
    if design.options.rate == "max":
        lines.append(f"Best feasible rate:       {options.rate:g} /s")
    if options.period:
        lines.append(
            f"Sampled loop, checked:    stable at frozen points, at a period of {options.period:g} s"
        )
    if options.input_limit:
        lines.append(f"Input limit:              {'proved' if proof else 'sampled'} for the stated errors")
    lines += walls.lines() if walls else proof.premises.lines() if proof else []
    data = {
        "design_rate": options.rate,
        "alpha": gains.alpha,
        "rate": gains.rate,
        "proved": proof and asdict(proof),
        "condition": gains.condition,
        "metric_terms": terms,
        "fastest_pole": fastest,
        "tube": walls and asdict(walls),
        "file": output,
    }
    return Result(data, [*lines, f"Wrote {output}"])


def simulate(arguments: argparse.Namespace) -> Result:
    design, scenario = load_plant_file(arguments.scenario)
    if scenario is None:
        raise InputError(f"{arguments.scenario}: has no block `simulation:` to run")
    if arguments.report:
        raise InputError("--report is for the gyroscope; a plant file takes --plot, --csv and --mat")
    outputs = [Path(name) for name in (arguments.csv, arguments.mat, arguments.plot) if name]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("one file is named for two outputs")
    law = choose("vccm" if arguments.controller is None else arguments.controller, LAWS, "controller")
    gains, plant = load_gains(arguments.gains) if arguments.gains else gains_for(design), design.plant
    if gains.plant.equations != plant.equations:
        raise InputError(
            f"{arguments.gains}: is for another plant than {arguments.scenario}; synthesise again"
        )
    walls = _tube(gains, law, arguments.tube)
    run = scenario.run(gains, law)
    final = dict(zip(plant.states, plant.error(run.x[-1], run.x_ref[-1]), strict=True))
    ranges = dict(zip(plant.inputs, np.column_stack([run.u.min(axis=0), run.u.max(axis=0)]), strict=True))
    data: dict[str, Any] = {"outcome": run.outcome, "duration": run.t[-1], "final_error": final}
    data |= {
        "controller": law,
        "input_range": ranges,
        "caveats": run.caveats,
        "tube": walls and asdict(walls),
    }
    lines = [
        f"{arguments.scenario}: {run.t[-1]:g} s, with {gains!r}",
        f"Final error:  {', '.join(f'{name} {value:.2g}' for name, value in final.items())}",
        f"Inputs:       {', '.join(f'{name} from {a:.4g} to {b:.4g}' for name, (a, b) in ranges.items())}",
        *(f"No bound covers it from t = {t:g} s: {caveat}" for caveat, t in run.caveats.items()),
    ]
    signals = plant.states + plant.inputs
    columns = {"t": run.t, **dict(zip(signals, np.hstack([run.x, run.u]).T, strict=True))}
    columns |= {
        f"{name}_ref": values
        for name, values in zip(signals, np.hstack([run.x_ref, run.u_ref]).T, strict=True)
    }
    if arguments.csv:
        write_csv_columns(arguments.csv, columns)
    if arguments.mat:
        write_mat_columns(arguments.mat, {**columns, "outcome": run.outcome})
    if arguments.plot:
        from vccm_cmg.reports.figures import save
        from vccm_cmg.reports.plant_figure import plant_figure

        save(arguments.plot, plant_figure(gains, run, walls))
    failure = "" if run.outcome == "done" else f"{run.outcome} at t = {run.t[-1]:.3f} s"
    return Result(data, [*lines, *(f"Wrote {path}" for path in outputs)], failure)
