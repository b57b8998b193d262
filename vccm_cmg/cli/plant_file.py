"""What `synthesize`, `certify` and `simulate` do with a plant file."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from vccm_cmg.api.any_gains import load_any_gains
from vccm_cmg.api.equations import gains_for
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.shipped import find
from vccm_cmg.files.tables.column_names import distinct, matlab_name
from vccm_cmg.files.tables.writers import write_csv_columns, write_mat_columns
from vccm_cmg.formatting import at_most, bounds_text
from vccm_cmg.plants.equations.control.controller import LAWS
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.sim.simulation import GeodesicRun
from vccm_cmg.plants.equations.synthesis.continuous_tube import has_tube, tube
from vccm_cmg.plants.equations.synthesis.design import Options, PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.make_gains import CAP
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.schema import choose


def condition_line(gains: PlantGainSet) -> str:
    where = "over the region:" if gains.certificate else "at samples:"
    size = f"<= {at_most(gains.condition, 4)}" if gains.condition < np.inf else "no bound"
    return f"cond(W) {where:<18}{size}"


def synthesize(source: Path, output: Path, arguments: argparse.Namespace) -> Result:
    if arguments.rig is not None:
        raise InputError("--rig is for the gyroscope, not for a plant file")
    design = load_plant_file(source).design
    if arguments.rate is not None:
        design = PlantDesign(design.plant, design.options.changed(rate=arguments.rate))
    inputs.spare(output)  # before the solve, not after it
    gains = gains_for(design)
    gains.save(output)
    plant, options, proof = gains.plant, gains.design.options, gains.certificate
    walls, loops = tube(gains) if has_tube(gains) else None, FrozenLoops(gains)
    used = frozenset().union(*(function.variables for function in gains.design.embedding.basis))
    names = [x for x, chi in zip(plant.states, plant.virtual_states, strict=True) if used & {x, chi}]
    terms, fastest = len(gains.feedback.metric), loops.fastest
    proved = bounds_text(proof.alpha, proof.rate) if proof else "not asked for; see `vccm-cmg certify`"
    if gains.design.obstacle:
        proved = f"nothing can be: {gains.design.obstacle}"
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
        lines.append(f"Sampled loop, checked:    {loops.stability(options.period)}")
    if options.input_limit:
        lines.append(f"Input limit:              {'proved' if proof else 'sampled'} for the stated errors")
    lines += walls.lines() if walls else _premise_lines(gains)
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
    if arguments.tube and law != "vccm":
        raise InputError("--tube: standard LPV has no tube; leave out --tube or --controller")
    gains, plant = _gains(design, arguments), design.plant
    if arguments.tube:
        try:
            tube(gains)
        except InputError as error:
            raise InputError(f"--tube: {error}") from None
    scenario = scenario.model_copy(update={"step": scenario.step or design.options.period})
    run, period = scenario.run(gains, law, arguments.tube), scenario.period(gains)
    differences = _differences(gains.design.options, design.options) if arguments.gains else {}
    final = dict(zip(plant.states, plant.error(run.x[-1], run.x_ref[-1]), strict=True))
    ranges = dict(zip(plant.inputs, np.column_stack([run.u.min(axis=0), run.u.max(axis=0)]), strict=True))
    lines = [
        f"{arguments.scenario}: ran for {run.t[-1]:g} s under {_law_text(gains, law, period)}",
        *([f"The gains' design is not the file's: {'; '.join(differences.values())}"] if differences else []),
        f"Final error:  {', '.join(f'{name} {value:.2g}' for name, value in final.items())}",
        f"Inputs:       {', '.join(f'{name} from {a:.4g} to {b:.4g}' for name, (a, b) in ranges.items())}",
        *(run.tube.lines() if run.tube else _premise_lines(gains, law)),
    ]
    if run.tube and not run.tube.says_nothing and not run.left_tube:
        held = ", with the disturbance read only at the ticks and held in between" if run.disturbed else ""
        lines.append(f"The run stayed inside the tube at every sample{held}")
    renamed = _write_data(run, plant, arguments)
    if arguments.plot:
        from vccm_cmg.plants.equations.figure import plant_figure
        from vccm_cmg.plants.gyroscope.reports.figures import save

        save(arguments.plot, plant_figure(gains, run))
    lines += run.caveat_lines()
    for path in outputs:
        changes = [f"{meaning} as {name}" for name, meaning in renamed.get(str(path), {}).items()]
        lines.append(f"Wrote {path}" + (f", with {', '.join(changes)}" if changes else ""))
    data = {
        "outcome": run.outcome,
        "duration": run.t[-1],
        "controller": law,
        "period": period,
        "design_differs": list(differences),
        "final_error": final,
        "input_range": ranges,
        "caveats": run.caveats,
        "tube": run.tube and asdict(run.tube),
        "left_tube": run.left_tube and asdict(run.left_tube),
        "renamed": renamed,
    }
    return Result(data, lines, "" if run.outcome == "done" else f"{run.outcome} at t = {run.t[-1]:.3f} s")


def _gains(design: PlantDesign, arguments: argparse.Namespace) -> PlantGainSet:
    """Load the gains of --gains, or else make them."""
    if arguments.gains is None:
        return gains_for(design)
    gains = load_any_gains(find("gains", arguments.gains))
    if not isinstance(gains, PlantGainSet):
        raise InputError(
            f"--gains: {arguments.gains} are the gyroscope's gains, not those of {arguments.scenario}; "
            "make them with `vccm-cmg synthesize`"
        )
    if gains.plant.equations != design.plant.equations:
        raise InputError(
            f"{arguments.gains}: is for another plant than {arguments.scenario}; synthesise again"
        )
    return gains


def _differences(made: Options, asked: Options) -> dict[str, str]:
    """Describe, by key, where the gains' design is not the file's. Skip what synthesis filled in."""
    ours, theirs = made.model_dump(mode="json"), asked.model_dump(mode="json")
    if asked.rate == "max":
        del ours["rate"]
    if made.period and not asked.max_rate and made.max_rate == CAP / made.period:
        del ours["max_rate"]

    def text(key: str) -> str:
        pair = ours[key], theirs[key]
        if any(isinstance(value, list | dict) for value in pair):
            return f"other {key}"
        used, stated = (f"{value:g}" if isinstance(value, float) else str(value).lower() for value in pair)
        return f"{key} {used}, where the file has {stated}"

    return {key: text(key) for key in ours if ours[key] != theirs[key]}


def _law_text(gains: PlantGainSet, law: str, period: float) -> str:
    if law != "vccm":
        return f"standard LPV, for which no bound is known, at a period of {period:g} s"
    if proof := gains.certificate:
        bounds = f"{proof.heading.lower()}: {bounds_text(proof.alpha, proof.rate)}"
    else:
        bounds = f"{gains.sampling} only: {bounds_text(gains.alpha, gains.rate)}"
    return f"the VCCM law, at a period of {period:g} s. For continuous time, {bounds}"


def _premise_lines(gains: PlantGainSet, law: str = "vccm") -> list[str]:
    """Return all the premises of proved bounds, and of sampled ones those that fail."""
    if law != "vccm":
        return []
    if proof := gains.certificate:
        return proof.premises.lines()
    return [f"Fails: {statement}" for statement in gains.premises().having("failed")]


def _write_data(run: GeodesicRun, plant: Plant, arguments: argparse.Namespace) -> dict[str, dict[str, str]]:
    """Write --csv and --mat. Return, by file, what each column holds that could not have its usual name."""
    signals = plant.states + plant.inputs
    kinds = [f"the {'state' if name in plant.states else 'input'} {name}" for name in signals]
    columns: list[tuple[str, str, Any]] = [
        ("t", "the time", run.t),
        *zip(signals, kinds, np.hstack([run.x, run.u]).T, strict=True),
        *(
            (f"{name}_ref", f"the reference of {name}", values)
            for name, values in zip(signals, np.hstack([run.x_ref, run.u_ref]).T, strict=True)
        ),
    ]
    renamed = {}
    for path, write, spelled, entries in (
        (arguments.csv, write_csv_columns, str, columns),
        (arguments.mat, write_mat_columns, matlab_name, [("outcome", "the outcome", run.outcome), *columns]),
    ):
        if path:
            named = dict(zip(distinct([usual for usual, _, _ in entries], spelled), entries, strict=True))
            table: dict[str, Any] = {name: values for name, (_, _, values) in named.items()}
            write(path, table)
            if changed := {name: meaning for name, (usual, meaning, _) in named.items() if name != usual}:
                renamed[str(Path(path))] = changed
    return renamed
