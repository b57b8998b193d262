"""An identified rig in words: the tables of its estimates, and the notes on how to read them."""

from vccm_cmg.plants.gyroscope.identification.estimate import Estimate, Identification
from vccm_cmg.plants.gyroscope.model.parameters import FORMULAS, UNITS
from vccm_cmg.reports.text import TextTable

_WHY_KEPT = {
    "weak": "Too faint in this data, so kept at the prior",
    "unseen": "Not seen in this data, so kept at the prior",
}
"""By the `source` of an estimate that was not fitted."""
_UNITS = {**UNITS, "unbalance2": "N·m", "phase2": "rad", "unbalance3": "N·m", "phase3": "rad"}


def estimate_tables(found: Identification) -> list[TextTable]:
    """Return a table of the fitted parameters, and one of the torque that is left unexplained."""
    fitted = [_row(name, each) for name, each in _shown(found).items() if each.source not in _WHY_KEPT]
    errors = [
        [joint, f"{found.prior_error[joint]:.1%}", f"{error:.1%}", f"{found.load[joint]:g}"]
        for joint, error in found.held_out_error.items()
    ]
    return [
        TextTable(["Parameter", "Unit", "Prior", "Value", "95% interval"], fitted),
        TextTable(["Torque unexplained", "Prior", "Identified, on held-out data", "Largest (N·m)"], errors),
    ]


def estimate_notes(found: Identification, scale_given: bool) -> list[str]:
    """Say what fixed the scale, which parameters were kept at the prior, and how long the delay is."""
    source = "as given" if scale_given else "taken from the prior; give your own with --known"
    known = next(name for name, each in found.parameters.items() if each.source == "known")
    notes = [
        f"Scale: {known} = {found.parameters[known].value:g} {UNITS[known]}, {source}.",
        "An error in it scales every fitted value alike, and changes no current.",
    ]
    for kind, reason in _WHY_KEPT.items():
        kept = [name for name, each in _shown(found).items() if each.source == kind and not _is_phase(name)]
        if kept:
            notes.append(f"{reason}: {', '.join(kept)}.")
    delay = round(1e3 * found.delay.value, 2) + 0.0  # adding zero turns -0.0 into 0.0
    uncertainty = 1e3 * (found.delay.uncertainty or 0.0)
    return [*notes, f"Delay from logged current to torque: {delay:.2f} ± {uncertainty:.2f} ms."]


def _shown(found: Identification) -> dict[str, Estimate]:
    """Return the estimates to show. An unbalance is shown by size and phase, and not by its two parts."""
    return {name: each for name, each in found.parameters.items() if not name.endswith(("_sin", "_cos"))}


def _is_phase(name: str) -> bool:
    return _UNITS[name] == "rad"


def _row(name: str, estimate: Estimate) -> list[str]:
    label = f"{name} = {FORMULAS[name].replace(' ', '')}" if name in FORMULAS else name
    return [label, _UNITS[name], f"{estimate.prior:.4g}", f"{estimate.value:.4g}", _interval(name, estimate)]


def _interval(name: str, estimate: Estimate) -> str:
    """Write the half-width in per cent, unless that is 100 or more or the estimate is a phase."""
    if estimate.uncertainty is None:
        return "fixes the scale"
    if estimate.uncertainty < abs(estimate.value) and not _is_phase(name):
        return f"± {100 * estimate.uncertainty / abs(estimate.value):.2g}%"
    return f"± {estimate.uncertainty:.2g}"
