"""Take a random plant through the commands, and hold all that they print against `independent`."""

import re
from collections import Counter
from unittest import mock

import numpy as np
import sympy as sp
from plant_claims.generator import t
from plant_claims.independent import TrueLoop

from vccm_cmg import vccm
from vccm_cmg.cli.main import main
from vccm_cmg.cli.result import Result
from vccm_cmg.plants.equations.synthesis.sampled import FrozenLoops

COMMAND_TOLERANCE = 1e-7  # the manual's, as a share of ∫ |K|·|dγ|
STEP_TOLERANCE = 1e-7  # of the state after one tick, as a share of the region or of the state
MARGINAL = 0.01  # of the design's rate: growth that is slower may lie between the product's samples


def command(*words):
    """Run a command, and return what it would print, both as text and as JSON."""
    with mock.patch.object(Result, "show", autospec=True) as show:
        main(list(map(str, words)))
    return show.call_args.args[0]


def true_loop(case, gains):
    return TrueLoop(case, gains.W(case.region[:, 0]), lambda points, x: gains.law.gain(points, x)[:, 0])


class Audit:
    """One plant's claims.

    Attributes:
        verdicts: what the product said, such as "refused as not smooth".
        held: how many claims of each sort were tried.
        false: (the sort, what is so) for each that is false.
    """

    def __init__(self, case, folder):
        self.case, self.verdicts, self.held, self.false = case, [], Counter(), []
        self._random, self._folder = np.random.default_rng(1), folder
        self._file, self._gain_file = folder / "plant.yaml", folder / "gains.json"
        self._file.write_text(case.text())
        with mock.patch.object(
            FrozenLoops, "__init__", autospec=True, side_effect=FrozenLoops.__init__
        ) as spy:
            made = command("synthesize", self._file, "-o", self._gain_file)
        if made.failure:
            self._refusal(made.failure, refused_gains=spy.call_args and spy.call_args.args[1])
            return
        self.verdicts.append("proved")
        self._hold("smoothness", case.jump is None, f"bounds are proved across a jump at {case.jump}")
        if case.jump is None:
            self._gains = vccm.load_gains(self._gain_file)
            self._loop = true_loop(case, self._gains)
            self._bounds(made.data)
            self._continuous_runs(made)
            self._commands()
            self._sampled_loop("\n".join(made.lines), case.period, "vccm")
            self._export()
            self._run()

    def _hold(self, sort, true, otherwise):
        self.held[sort] += 1
        if not true:
            self.false.append((sort, f"{self.case.name}: {otherwise}"))

    def _refusal(self, message, refused_gains):
        if "not smooth" in message:
            self.verdicts.append("refused as not smooth")
            self._hold("smoothness", self.case.jump is not None, f"it is smooth, but: {message}")
        elif "the loop is unstable" in message:
            self.verdicts.append("refused as unstable at its period")
            self._loop = true_loop(self.case, refused_gains)
            self._sampled_loop(message, self.case.period, "vccm")
        elif re.search("stalled|some may exist|ran out of boxes|could not be proved|no tube can be", message):
            self.verdicts.append("undecided, and said so")
        else:
            self.verdicts.append("refused otherwise")
            self._hold("refusal", False, f"a constant metric exists, but: {message}")

    def _bounds(self, printed):
        points, proved = self._loop.points(self._random, 30), printed["proved"]
        rate, alpha = min(map(self._loop.contraction, points)), max(map(self._loop.l2_gain, points))
        self._hold("rate", rate >= proved["rate"] >= self.case.rate, f"{rate} against {proved['rate']}")
        self._hold("L2 bound", alpha <= proved["alpha"], f"{alpha} against {proved['alpha']}")
        condition = np.linalg.norm(self._loop.W, 2) * np.linalg.norm(np.linalg.inv(self._loop.W), 2)
        self._hold(
            "cond(W)", condition <= printed["condition"], f"{condition} against {printed['condition']}"
        )

    def _set_point(self, first):
        states, held = self.case.reference(first)
        return np.array(states, dtype=float), float(held)

    def _continuous_runs(self, made):
        """Run in continuous time, as long as the state stays in the region: from afar, and under a load."""
        loop, case, tube = self._loop, self.case, made.data["tube"]
        x_ref, u_ref = self._set_point(sp.sympify(case.run["first"]).subs(t, 0))
        times = np.linspace(0.1, 3, 12) / case.rate
        start = x_ref + loop.widths * self._random.uniform(-0.2, 0.2, len(x_ref))
        if loop.inside(x_ref) and loop.inside(start):
            errors = self._while_inside(loop.continuous(start, x_ref, u_ref, 0, times)) - x_ref
            distances = np.sqrt([e @ np.linalg.solve(loop.W, e) for e in [start - x_ref, *errors]])
            allowed = distances[0] * (np.exp(-made.data["proved"]["rate"] * times[: len(errors)]) + 1e-5)
            self._hold("rate", (distances[1:] <= allowed).all(), f"distances of {distances}")
        too_wide, text = (2 * tube["error"] > loop.widths).any(), "\n".join(made.lines)
        said = ("says nothing" in text, "Tube, proved" not in text, bool(tube["says_nothing"]))
        self._hold("tube", said == (too_wide,) * 3, f"a tube of {tube['error']} in {loop.widths}: {said}")
        if too_wide:
            self.verdicts.append("tube says nothing")
        elif loop.inside(x_ref):
            states = self._while_inside(loop.continuous(x_ref, x_ref, u_ref, case.limit, times))
            reached = [np.abs([*(x - x_ref), loop.feedback(x, x_ref)[0]]) for x in states]
            inside = all((each <= [*tube["error"], *tube["feedback"]]).all() for each in reached)
            self._hold("tube", inside, f"a run reaches {reached} in {tube}")

    def _while_inside(self, states):
        return states[np.logical_and.accumulate(self._loop.inside(states))]

    def _commands(self):
        law = vccm.Controller(self._gains, period=self.case.period)
        pairs = self._random.uniform(self._loop.low, self._loop.high, (10, 2, len(self._loop.low)))
        for x, x_ref in pairs:
            commanded = law.command(x, x_ref, [0.0])[0]
            if not any("integral" in caveat for caveat in law.caveats):
                self._command(commanded, x, x_ref, 0.0)

    def _command(self, commanded, x, x_ref, u_ref):
        """Return the true feedback."""
        feedforward, (feedback, size) = self._loop.feedforward(x, x_ref, u_ref), self._loop.feedback(x, x_ref)
        miss = abs(commanded - feedforward - feedback)
        rounding = 1e-12 * (abs(u_ref) + abs(feedforward) + self._loop.feedback(self._loop.high, x_ref)[1])
        self._hold("command", miss <= COMMAND_TOLERANCE * size + rounding, f"off by {miss} at {x}, {x_ref}")
        return feedback

    def _sampled_loop(self, text, period, law):
        """The loop must grow as fast as is said near the point that is named, or else at no point."""
        loop = self._loop
        if found := re.search(r"errors grow at (\S+)/s near (.*?)\. [A-Z]", text):
            point = np.array(re.findall(r"= ([^,]+)", found[2]), dtype=float)
            nearby = point * (1 + 5e-4 * self._random.uniform(-1, 1, (40, len(point))))  # it has four digits
            growth = max(
                loop.sampled_growth(x, period, law) for x in [point, *nearby.clip(loop.low, loop.high)]
            )
            self._hold("sampled loop", growth >= 0.9 * float(found[1]) > 0, f"{growth}/s, but: {found[0]}")
        else:
            points = loop.points(self._random, 30)
            if "stable at samples" not in text:  # then only set-points are said to be stable
                points = [x for x in (self._set_point(first)[0] for first in points[:6, 0]) if loop.inside(x)]
            growth = max((loop.sampled_growth(x, period, law) for x in points), default=0)
            stable = growth < MARGINAL * self.case.rate
            self._hold("sampled loop", stable, f"{law} grows at {growth}/s at {period} s, but: {text}")

    def _export(self):
        """Export for a longer period, at which the loop may well be unstable."""
        period = float(np.clip(self.case.period * 10 ** self._random.uniform(0, 2.5), 1e-6, 1))
        for law in ("vccm", "standard_lpv"):
            options = ["--to", "c", "-o", self._folder, "--period", period, "--controller", law]
            exported = command("export", self._gain_file, *options)
            self._hold("refusal", not exported.failure, exported.failure)
            said = next((line for line in exported.lines if "loop is" in line), "")
            self._sampled_loop(said, period, law)

    def _run(self):
        loop, case, table = self._loop, self.case, self._folder / "run.csv"
        ran = command("simulate", self._file, "--gains", self._gain_file, "--csv", table)
        self._hold("refusal", "outcome" in ran.data, ran.failure)
        if "outcome" not in ran.data:
            return
        n, load, caveats = len(case.states), case.run["load"], ran.data["caveats"]
        rows = np.loadtxt(table, delimiter=",", skiprows=1, ndmin=2)
        times, x, u, x_ref, u_ref = np.split(rows, np.cumsum([1, n, 1, n]), axis=1)
        times, u, u_ref = times[:, 0], u[:, 0], u_ref[:, 0]
        following = np.array([loop.tick(state, held, load) for state, held in zip(x, u, strict=True)])
        miss = (np.abs(following[:-1] - x[1:]) / np.maximum(loop.widths, np.abs(x[1:]))).max(initial=0)
        self._hold("trajectory", miss <= STEP_TOLERANCE, f"a tick is off by {miss} of the region")
        self.verdicts.append(f"run {ran.data['outcome']}")
        escapes = (np.abs(following[-1] - x_ref[-1]) >= 1000 * loop.widths).any()
        self._hold("outcome", escapes or ran.data["outcome"] != "diverged", "the run did not diverge")
        feedback = [self._command(*row) for row in zip(u, x, x_ref, u_ref, strict=True)]
        outside = ~(loop.inside(x) & loop.inside(x_ref))
        for caveat, when in {
            "the state, reference or geodesic left the region": outside,
            "the disturbance passed its limit": np.full(len(x), abs(load) > case.limit),
            "the reference is no solution of the plant": np.zeros(len(x), dtype=bool),
        }.items():
            first = times[when.argmax()] if when.any() else None
            self._hold("caveat", caveats.get(caveat) == first, f"{caveat} at {first}, but: {caveats}")
        self._leaving(ran, times, np.column_stack([x - x_ref, feedback]))

    def _leaving(self, ran, times, deviations):
        """The manual's bound is the tube times √(1 + (E(0)/E - 1)·exp(-2·rate·t))."""
        tube, left, error = ran.data["tube"], ran.data["left_tube"], deviations[0, :-1]
        share = error @ np.linalg.solve(self._loop.W, error) / tube["energy"]
        widening = np.sqrt(1 + (share - 1) * np.exp(-2 * tube["rate"] * times))
        beyond = (np.abs(deviations) / [*tube["error"], *tube["feedback"]]).max(axis=1) - widening
        earliest, latest = (min(times[beyond > margin], default=np.inf) for margin in (0, 1e-4))
        said = left["time"] if left else np.inf
        in_words = any("left the tube" in line and "continuous time" in line for line in ran.lines)
        true = earliest <= said <= latest and in_words == bool(left)
        self._hold("leaving the tube", true, f"it left at {earliest}, but: {left}")
        self.verdicts += ["run left its tube"] * bool(left)
