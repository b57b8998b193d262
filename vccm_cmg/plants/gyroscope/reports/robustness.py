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
_NOT_FIGURES = ("outcome", "cause", "success", "duration")


def judge(run: GyroscopeRun) -> Verdict:
    """A run succeeds if it reaches its end, and has settled there."""
    metrics = measure(run)
    on_target = all(error <= band(name) for name, error in metrics.final_error.items())
    verdict: Verdict = {"success": metrics.outcome == "done" and on_target}
    for key, value in vars(metrics).items():
        verdict |= (
            {f"{key}_{name}": value[name] for name in value} if isinstance(value, dict) else {key: value}
        )
    return verdict


def refused(error: VccmError) -> Verdict:
    """Return the verdict on a draw that could not be run."""
    return {"success": False, "outcome": "refused", "cause": str(error)}


def worst(verdicts: Mapping[int, Verdict]) -> int | None:
    """Pick the run that broke off earliest; else the costliest failure; else the costliest."""

    def badness(index: int) -> tuple[bool, float, bool, float]:
        verdict = verdicts[index]
        early = verdict["outcome"] != "done"
        return early, -verdict["duration"] * early, not verdict["success"], verdict["cost"]

    ran = [index for index in sorted(verdicts) if verdicts[index]["outcome"] != "refused"]
    return max(ran, key=badness, default=None)


def summary(verdicts: Mapping[int, Verdict]) -> dict[str, Any]:
    """Sum up at least one run. Quantiles are over the runs that reached their end; never settling is inf."""
    from scipy.stats import binomtest  # slow to import, and workers do not need it

    rows = [verdicts[index] for index in sorted(verdicts)]
    done, successes = [row for row in rows if row["outcome"] == "done"], sum(row["success"] for row in rows)
    quantiles = {}
    for key in (key for key in (done[0] if done else ()) if key not in _NOT_FIGURES):
        values = [math.inf if row[key] is None else row[key] for row in done]
        found = np.quantile(values, list(QUANTILES.values()), method="inverted_cdf")
        quantiles[key] = dict(zip(QUANTILES, found.tolist(), strict=True))
    return {
        "runs": len(rows),
        "successes": successes,
        "success_rate": successes / len(rows),
        "success_interval": [float(end) for end in binomtest(successes, len(rows)).proportion_ci(0.95)],
        "stayed_in_region": sum(row["time_outside_region"] == 0 for row in done),
        "outcomes": dict(Counter(row["outcome"] for row in rows)),
        "quantiles": quantiles,
    }
