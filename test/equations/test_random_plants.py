"""Every claim about random plants is held against an independent loop. benchmarks/claims.py tries 300.

To show that these checks can fail, each fault that once made a claim false is put back in turn.
"""

import numpy as np
import pytest
from plant_claims.audit import Audit
from plant_claims.generator import KINDS, make

from vccm_cmg.plants.equations.formulas import smoothness
from vccm_cmg.plants.equations.formulas.steepness import SteepTerms
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops
from vccm_cmg.sim.integration import TickIntegrator

SEEDS = range(4)


@pytest.mark.parametrize("kind", KINDS)
def test_no_claim_is_false(kind, tmp_path):
    audits = [Audit(make(kind, seed), tmp_path) for seed in SEEDS]
    assert [claim for audit in audits for claim in audit.false] == []
    verdicts = {verdict for audit in audits for verdict in audit.verdicts}
    assert ("refused as not smooth" if kind == "jump" else "run done") in verdicts
    assert verdicts.isdisjoint({"run integrator failed", "undecided, and said so"})


def smoothness_at_samples_only(monkeypatch):
    monkeypatch.setattr(smoothness, "first_flaw", lambda *_: None)


def no_feedforward_in_the_sampled_loop(monkeypatch):
    linearised = FrozenLoops._linearised

    def without(self, points):
        found = linearised(self, points)
        return found._replace(loop=found.loop._replace(feedforward_slope=0 * found.loop.feedforward_slope))

    monkeypatch.setattr(FrozenLoops, "_linearised", without)


def no_cuts_at_steep_terms(monkeypatch):
    monkeypatch.setattr(SteepTerms, "cut", lambda self, path, cuts, fixed: (cuts, True))


def one_runge_kutta_step_a_tick(monkeypatch):
    def cross(self, x, rate, jacobian, escaped=None):
        slope = total = np.zeros_like(x)
        for ahead, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
            slope = rate(ahead * self._period, x + ahead * self._period * slope)
            total = total + weight * slope
        return x + self._period / 6 * total

    monkeypatch.setattr(TickIntegrator, "cross", cross)


@pytest.mark.parametrize(
    ("fault", "kind", "seeds", "sort"),
    [
        (smoothness_at_samples_only, "jump", SEEDS[:1], "smoothness"),  # a force that jumps with the position
        (smoothness_at_samples_only, "jump", SEEDS[1:2], "smoothness"),  # Coulomb friction
        (no_feedforward_in_the_sampled_loop, "slowly sampled", SEEDS, "sampled loop"),
        (no_cuts_at_steep_terms, "steep", SEEDS[:1], "command"),  # in the row that the law cancels
        (no_cuts_at_steep_terms, "steep", SEEDS[1:2], "command"),  # in the other row
        (one_runge_kutta_step_a_tick, "stiff", SEEDS, "outcome"),
    ],
)
def test_a_fault_that_is_put_back_is_caught(fault, kind, seeds, sort, monkeypatch, tmp_path):
    fault(monkeypatch)
    assert any(sort in dict(Audit(make(kind, seed), tmp_path).false) for seed in seeds)
