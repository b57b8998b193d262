"""Judge the runs of a sweep: success, quantiles and the worst case."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from vccm_cmg.errors import VccmError
from vccm_cmg.plants.gyroscope.reports.metrics import band, measure
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

Verdict = dict[str, Any]
"""One run as a flat row of text, numbers and truth values, fit for JSON and CSV."""
QUANTILES = {"5%": 0.05, "median": 0.5, "95%": 0.95, "99%": 0.99, "max": 1.0}
_NO_QUANTILES = ("outcome", "cause", "success", "duration")


def judge(run: GyroscopeRun) -> Verdict:
    """Return a run's metrics as one flat row. A success reaches its end, and has settled there."""
    metrics = measure(run)
    on_target = all(error <= band(name) for name, error in metrics.final_error.items())
    verdict: Verdict = {"success": metrics.outcome == "done" and on_target}
    for key, value in vars(metrics).items():
        if isinstance(value, dict):  # an error by signal, which becomes rms_error_q2 and so on
            verdict |= {f"{key}_{name}": error for name, error in value.items()}
        else:
            verdict[key] = value
    return verdict


def refused(error: VccmError) -> Verdict:
    """Return the verdict on a draw that could not be run."""
    return {"success": False, "outcome": "refused", "cause": str(error)}


def worst(verdicts: Mapping[int, Verdict]) -> int | None:
    """Pick the run that broke off earliest; else the costliest failure; else the costliest."""

    ran = [index for index in sorted(verdicts) if verdicts[index]["outcome"] != "refused"]
    if broke_off := [index for index in ran if verdicts[index]["outcome"] != "done"]:
        earliest = min(verdicts[index]["duration"] for index in broke_off)
        candidates = [index for index in broke_off if verdicts[index]["duration"] == earliest]
    else:
        failures = [index for index in ran if not verdicts[index]["success"]]
        candidates = failures or ran
    return max(candidates, key=lambda index: verdicts[index]["cost"], default=None)


def summary(verdicts: Mapping[int, Verdict]) -> dict[str, Any]:
    """Sum up at least one run. `success_interval` is the exact 95% confidence interval of `success_rate`."""
    from scipy.stats import binomtest  # slow to import, and workers do not need it

    rows = [verdicts[index] for index in sorted(verdicts)]
    done = [row for row in rows if row["outcome"] == "done"]
    successes = sum(1 for row in rows if row["success"])
    return {
        "runs": len(rows),
        "successes": successes,
        "success_rate": successes / len(rows),
        "success_interval": [float(end) for end in binomtest(successes, len(rows)).proportion_ci(0.95)],
        "stayed_in_region": sum(1 for row in done if row["time_outside_region"] == 0),
        "outcomes": dict(Counter(row["outcome"] for row in rows)),
        "quantiles": _quantiles(done),
    }


def _quantiles(done: list[Verdict]) -> dict[str, dict[str, float]]:
    """Return each metric's `QUANTILES` over the runs that reached their end. Never settling counts as inf."""
    if not done:
        return {}
    quantiles = {}
    for metric in done[0]:
        if metric in _NO_QUANTILES:
            continue
        values = [math.inf if row[metric] is None else row[metric] for row in done]
        found = np.quantile(values, list(QUANTILES.values()), method="inverted_cdf")  # values of real runs
        quantiles[metric] = dict(zip(QUANTILES, found.tolist(), strict=True))
    return quantiles
