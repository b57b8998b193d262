"""What `synthesize`, `certify` and `simulate` do with a plant file."""

import argparse
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from vccm_cmg.api.any_gains import load_any_gains
from vccm_cmg.api.equations import gains_for
from vccm_cmg.cli.output_files import OutputFiles
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.shipped import find
from vccm_cmg.files.tables.writers import write_csv, write_mat
from vccm_cmg.formatting import at_most, bounds_text
from vccm_cmg.plants.equations.control.controller import LAWS
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.sim.run import GeodesicRun
from vccm_cmg.plants.equations.synthesis.continuous_tube import has_tube, tube
from vccm_cmg.plants.equations.synthesis.design import Options, PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.make_gains import CAP
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.reports.metrics import measure_run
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
    """Run the file's block `simulation:`, and write the outputs that were asked for."""
    design, scenario = load_plant_file(arguments.scenario)
    if scenario is None:
        raise InputError(f"{arguments.scenario}: has no block `simulation:` to run")
    outputs = [name for name in (arguments.csv, arguments.mat, arguments.plot, arguments.report) if name]
    if len({Path(name).resolve() for name in outputs}) < len(outputs):
        raise InputError("one file is named for two outputs")
    law = choose("vccm" if arguments.controller is None else arguments.controller, LAWS, "controller")
    if arguments.tube and law != "vccm":
        raise InputError("--tube: standard LPV has no tube; leave out --tube or --controller")
    gains = _gains(design, arguments)
    if arguments.tube:
        _require_tube(gains)

    scenario = scenario.model_copy(update={"step": scenario.step or design.options.period})
    run = scenario.run(gains, law, arguments.tube)
    period = scenario.period(gains)

    what_ran = [f"{arguments.scenario}: ran for {run.t[-1]:g} s under {_law_text(gains, law, period)}"]
    differences = _differences(gains.design.options, design.options) if arguments.gains else {}
    if differences:
        what_ran.append(f"The gains' design is not the file's: {'; '.join(differences.values())}")
    guarantees = _guarantee_lines(gains, law, run)
    files = _write_files(arguments, gains, run, [*what_ran, *guarantees])

    final_error = {name: run.deviation(name)[-1] for name in design.plant.states}
    input_range = measure_run(run).input_range
    errors = [f"{name} {error:.2g}" for name, error in final_error.items()]
    ranges = [f"{name} from {low:.4g} to {high:.4g}" for name, (low, high) in input_range.items()]
    lines = [
        *what_ran,
        f"Final error:  {', '.join(errors)}",
        f"Inputs:       {', '.join(ranges)}",
        *guarantees,
        *files.finish(),
    ]
    data = {
        "outcome": run.outcome,
        "duration": run.t[-1],
        "controller": law,
        "period": period,
        "design_differs": list(differences),
        "final_error": final_error,
        "input_range": input_range,
        "caveats": run.caveats,
        "tube": asdict(run.tube) if run.tube else None,
        "left_tube": asdict(run.left_tube) if run.left_tube else None,
        "renamed": files.renamed,
    }
    failure = "" if run.outcome == "done" else f"{run.outcome} at t = {run.t[-1]:.3f} s"
    return Result(data, lines, failure)


def _require_tube(gains: PlantGainSet) -> None:
    """Refuse --tube, before anything runs, for gains that have none."""
    try:
        tube(gains)
    except InputError as error:
        raise InputError(f"--tube: {error}") from None


def _guarantee_lines(gains: PlantGainSet, law: str, run: GeodesicRun) -> list[str]:
    """Return the tube or the bounds' premises, and then whether they covered this run."""
    lines = [*run.tube.lines()] if run.tube else _premise_lines(gains, law)
    if run.tube and not run.tube.says_nothing and not run.left_tube:
        held = ", with the disturbance read only at the ticks and held in between" if run.disturbed else ""
        lines.append(f"The run stayed inside the tube at every sample{held}")
    return [*lines, *run.caveat_lines()]


def _write_files(
    arguments: argparse.Namespace, gains: PlantGainSet, run: GeodesicRun, notes: list[str]
) -> OutputFiles:
    """Write --csv, --mat, --plot and --report. The `notes` on the law and its bounds go on the page."""
    files = OutputFiles()
    if arguments.csv:
        files.write(arguments.csv, write_csv, run)
    if arguments.mat:
        files.write(arguments.mat, write_mat, run)
    if arguments.plot or arguments.report:
        from vccm_cmg.plants.equations.figure import plant_figure  # Matplotlib is slow to import
        from vccm_cmg.reports.figures import save
        from vccm_cmg.reports.page import Section
        from vccm_cmg.reports.run_page import write_run_page

        figure = plant_figure(gains, run)
        if arguments.plot:
            files.write(arguments.plot, save, figure)
        if arguments.report:
            write_page = partial(
                write_run_page,
                title=f"{Path(arguments.scenario).name}, simulated",
                figure=figure,
                more_sections=[Section("Law and bounds", notes)],
            )
            files.write(arguments.report, write_page, run)
    return files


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
