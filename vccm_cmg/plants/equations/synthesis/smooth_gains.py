"""From a design to smooth gains: choose the basis, find the rate if that is asked, solve, and prove.

A candidate is the design with one choice of functions for W and Ŷ. Candidates are tried from the simplest
on. Each is first screened by a quicker problem that asks only for a well-conditioned solution. One that
passes is solved for its objective and proved, and a point that breaks the proof goes back to the solver.

"Natural units" are those of `smooth.scales`, and the "spread" is cond(W) in them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import at_least
from vccm_cmg.method.certificate import Claim
from vccm_cmg.method.gains import certify
from vccm_cmg.method.rate_search import back_off, bisect, bracket
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.method.system import Feedback
from vccm_cmg.numerics.definiteness import prove_definite
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.smooth import bounds
from vccm_cmg.plants.equations.smooth.counterexamples import LmiSolution, Points, solve
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics
from vccm_cmg.plants.equations.smooth.requirements import RESERVE, Requirements
from vccm_cmg.plants.equations.smooth.scales import natural_scales
from vccm_cmg.plants.equations.synthesis.candidates import Candidate, Candidates
from vccm_cmg.plants.equations.synthesis.controllability import find_uncontrollable
from vccm_cmg.plants.equations.synthesis.design import PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet

WELL_SPREAD = 1e3  # with a spread above this, "auto" looks at the next basis too,
_MUCH_BETTER = 3  # and prefers that one if it divides the spread by this
_PROOFS = 6  # of one candidate, each with the counterexamples of those before
_PROOF_COUNTEREXAMPLES = 8  # that a failed proof hands to the solver
_CARRIED = 100  # counterexamples of each condition that one problem hands to the next
_LAST_RAY = 1e-11  # the last try looks for solutions up to 1/this in natural units, near what floats resolve
_HUGE = 1e4  # in natural units: a failure says so if all solutions are larger

# For rate="max":
MOST_SPREAD = 1e4  # the spread stays below this, unless max_condition says otherwise
_SEARCHED_TERMS = 20  # "auto" searches the bases of W with up to this many terms,
_SEARCHED_BASES = 3  # and of those the richest few
_RATE_RATIO = 1.005  # the best rate is found to within this factor
_SLOWEST, _FASTEST = 1e-4, 1e6  # the rates that are searched, as multiples of the plant's own speed
_BACK_OFF = [1 - 0.01 * step**2 for step in range(6)]  # the shares of the best rate that are tried in turn


def smooth_gains(design: PlantDesign) -> PlantGainSet:
    """Return smooth gains for the design, with their proof if it asks for one.

    Raises:
        InfeasibleError: saying whether the solver showed that, or what else went wrong.
    """
    return _Synthesis(design).run()


class _Synthesis:
    """One run of `smooth_gains`, with what its solves hand on to each other.

    Attributes:
        rate: the one that is asked for; None for "max", and for an L2 design without one.
        counterexamples: the points found so far, at which the next problem is solved too.
        unfinished_proof: the message for the user if the latest proof ran out of boxes; else empty.
        last_status: that of the latest solve.
    """

    def __init__(self, design: PlantDesign) -> None:
        self.options = design.options
        self.rate = design.options.stated_rate
        self.dynamics = Dynamics(design.embedding, design.system().weighting)
        self.scales = natural_scales(self.dynamics, self.rate)
        self.candidates = Candidates(design, self.dynamics, self.scales)
        self.counterexamples: Points = {}
        self.unfinished_proof = ""
        self.last_status = ""
        if self.rate and self.options.max_rate and self.rate > self.options.max_rate:
            raise InfeasibleError(
                f"the design is infeasible: rate {self.rate:g} is above max_rate {self.options.max_rate:g}"
            )

    def run(self) -> PlantGainSet:
        gains = self._fastest_gains() if self.options.rate == "max" else self._simplest_gains()
        return gains or self._last_try()

    @property
    def _least_rate(self) -> float:
        """The rate that is asked for, or else one that is next to none."""
        return self.rate or self.scales.negligible_rate

    def _simplest_gains(self) -> PlantGainSet | None:
        """Return the gains of the first promising candidate that gives any."""
        for candidate in self._promising():
            if gains := self._solve_and_prove(candidate):
                return gains
            if self.unfinished_proof:  # a richer basis would be harder still to prove
                raise InfeasibleError(self.unfinished_proof)
        return None

    def _promising(self) -> Iterator[Candidate]:
        """Yield the candidates that pass the screening.

        One with a badly conditioned W waits for the next, and is dropped if that one is much better.
        """
        automatic = self.options.basis == "auto"
        waiting: Candidate | None = None
        waiting_spread = math.inf
        for candidate in self.candidates:
            worth_screening = self.rate and (automatic or candidate.requirements.cancels)
            if not worth_screening:
                yield candidate
                continue
            answer = self._screen(candidate.asking(objective="spread"), with_limits=False)
            if not answer.solved:
                continue
            spread = answer.values["spread"].item()
            if waiting and spread > waiting_spread / _MUCH_BETTER:
                yield waiting
            if spread <= WELL_SPREAD or not automatic or self.options.max_condition:
                waiting = None
                yield candidate
            else:
                waiting, waiting_spread = candidate, spread
        if waiting:
            yield waiting

    def _fastest_gains(self) -> PlantGainSet | None:
        """Find the candidate with the best rate, and return its gains for the highest rate that is proved."""
        best, best_rate = None, 0.0
        max_spread = None if self.options.max_condition else MOST_SPREAD
        for searched in self._searched_candidates():
            candidate = searched.asking(max_spread=max_spread, reserve=0.3)
            if rate := self._best_rate(candidate, to_beat=best_rate):
                best, best_rate = candidate, rate
        if best is None:
            return None
        rates = (float(at_least(best_rate * share, 3)) for share in _BACK_OFF)
        return back_off(lambda rate: self._solve_and_prove(best.with_rate(rate)), best_rate, rates)

    def _searched_candidates(self) -> list[Candidate]:
        """Return the richest few candidates of a workable size, the richest first."""
        simplest, *richer = self.candidates
        if self.options.basis == "auto":
            richer = [each for each in richer if len(each.design.embedding.basis) <= _SEARCHED_TERMS]
        richest_first = [*reversed(richer), simplest]
        return richest_first[:_SEARCHED_BASES]

    def _best_rate(self, candidate: Candidate, to_beat: float) -> float | None:
        """Return the best rate at which the candidate passes the screening; None unless above `to_beat`."""
        speed = self.scales.speed
        is_feasible = partial(self._passes_at, candidate)
        floor = max(to_beat, _SLOWEST * speed)
        if to_beat:  # it will be at most a little better than a richer basis
            ends = bracket(is_feasible, guess=1.02 * to_beat, step_up=1.1, floor=floor)
        else:
            ends = bracket(is_feasible, guess=speed / 2, step_up=2, floor=floor)
        return bisect(is_feasible, *ends, _RATE_RATIO) if ends else None

    def _passes_at(self, candidate: Candidate, rate: float) -> bool:
        answer = self._screen(candidate.asking(objective="spread", rate=rate))
        return answer.solved and rate < _FASTEST * self.scales.speed

    def _last_try(self) -> PlantGainSet:
        """Try the richest candidate with little reserve, and look for far larger solutions than before.

        Raises:
            InfeasibleError: with the diagnosis, if that fails too.
        """
        *_, richest = self.candidates
        richest = richest.asking(ray=_LAST_RAY)
        answer = self._screen(richest.asking(objective="spread", rate=self._least_rate, reserve=0.0))
        if answer.solved and self.options.rate != "max":
            gains = self._solve_and_prove(richest.asking(reserve=0.2))
            if gains:
                return gains
        raise InfeasibleError(self.unfinished_proof or self._diagnosis(answer, richest))

    def _screen(self, candidate: Candidate, with_limits: bool = True) -> LmiSolution:
        """Solve for W alone, in annihilator form, where that decides; and else for Ŷ too.

        It decides if the law cancels, unless max_rate or input_limit restrict Ŷ and are to be heeded.
        """
        asked = candidate.requirements
        if asked.cancels and not (with_limits and asked.limits_gains):
            candidate = candidate.asking(functions=None, max_rate=None, input_limit=None)
        return self._solve(candidate)

    def _solve(self, candidate: Candidate) -> LmiSolution:
        self.counterexamples = {name: points[-_CARRIED:] for name, points in self.counterexamples.items()}
        rate = candidate.requirements.rate
        what = candidate.name + (f" at {rate:.3g}/s" if rate else "")
        answer = solve(candidate.requirements, self.counterexamples, what)
        self.last_status = answer.status
        return answer

    def _solve_and_prove(self, candidate: Candidate) -> PlantGainSet | None:
        """Return the candidate's gains, proved if the design asks for that; None if either step fails."""
        if candidate.requirements.objective == "condition":  # first the least cond(W), then the least gain
            max_condition = self._least_condition(candidate)
            if max_condition is None:
                return None
            candidate = candidate.asking(objective="gain", max_condition=max_condition)
        self.unfinished_proof = ""
        for _ in range(_PROOFS):
            answer = self._solve(candidate)
            if not answer.solved:
                return None
            gains = self._gain_set(candidate.design, answer.values)
            if not self.options.certified:
                return gains
            asked = candidate.requirements
            if self._prove_side_conditions(asked, answer.values) and (
                claim := self._prove(gains, asked.rate)
            ):
                gains = replace(gains, claim=claim)
                certify(gains, just_proved=claim)
                return gains
            if self.unfinished_proof:
                break
        return None

    def _least_condition(self, candidate: Candidate) -> float | None:
        """Return the least cond(W), with a reserve; None if there is none, or it is above max_condition."""
        answer = self._screen(candidate)
        if not answer.solved:
            return None
        least = (answer.values["cost"] / answer.values["floor"]).item() * (1 + RESERVE)
        allowed = self.options.max_condition or math.inf
        return None if least > allowed * (1 + RESERVE) else float(min(least, allowed))

    def _prove_side_conditions(self, asked: Requirements, values: dict[str, Array]) -> bool:
        """Prove what no certificate covers, such as the condition number and the input limit.

        A failure leaves either counterexamples or an `unfinished_proof`.
        """
        for name, (matrix, _, binding) in asked.conditions(values, 0.0, Interval).items():
            if not binding or name in ("the rate", "the L2 bound", "max_rate"):
                continue
            domain = Domain(matrix, asked.dynamics.embedding.range_of)
            verdict = prove_definite(matrix, domain, name)
            if not verdict.proved:
                self.counterexamples[name] += map(
                    domain.point, verdict.counterexamples[:_PROOF_COUNTEREXAMPLES]
                )
                if not len(verdict.counterexamples):
                    self._ran_out_of_boxes(name)
                return False
        return True

    def _prove(self, gains: PlantGainSet, rate: float | None) -> Claim | None:
        """Return the proved bounds if they meet the design. A failure leaves a counterexample."""
        claim = gains.prove()
        contracts = claim.rate >= rate if rate else claim.rate > 0
        if contracts and (claim.alpha < math.inf or self.options.objective != "l2"):
            return claim
        self.counterexamples.setdefault("the rate" if rate else "the L2 bound", []).append(
            claim.worst_rate_point
        )
        if not _too_slow_near(gains, claim.worst_rate_point, rate or 0):
            self._ran_out_of_boxes("its bounds")
        return None

    def _ran_out_of_boxes(self, what: str) -> None:
        self.unfinished_proof = (
            f"gains were found that meet the design at every point tried, but the proof of {what} ran out of "
            "boxes. Shrink the region, use a smaller basis, or set certified to false"
        )

    def _gain_set(self, design: PlantDesign, values: dict[str, Array]) -> PlantGainSet:
        """Return the solver's W and Ŷ as gains, with the bounds that a dense search meets."""

        def scaled(by: float) -> PlantGainSet:
            feedback = Feedback(values["W"] * by, Schedule((), values["Y"] * by))
            return PlantGainSet(design, feedback, math.inf, 0.0, None, "counterexamples, interior point")

        gains = scaled(1.0)
        if design.plant.disturbances and self.options.objective != "l2":
            # W's scale is free, so take that which shows the best α. A power of two causes no rounding.
            best_scale = bounds.best_output_scale(gains.loop, gains.loop.Z)
            gains = scaled(2.0 ** round(math.log2(best_scale)))
        alpha, rate = gains.sampled()
        return replace(gains, alpha=alpha, rate=rate)

    def _diagnosis(self, last_try: LmiSolution, richest: Candidate) -> str:
        """Say what the solver showed, and no more; and what to change."""
        asked = richest.requirements
        advice = self._advice(last_try.status)
        rate = "" if self.rate else f", even at a rate of {self._least_rate:.2g}/s"
        if last_try.status == "infeasible":
            any_gains = asked.cancels and not asked.limits_gains
            gains = "any gains" if any_gains else f"gains of {len(asked.functions or ())} terms"
            return (
                f"no solution up to {1 / _LAST_RAY:.0e} times the natural size of W and the gains: "
                f"up to that size the design is infeasible with {richest.name} and {gains}{rate}, as the "
                f"solver shows numerically. It did not look at larger ones. {advice}"
            )
        if last_try.least_size > _HUGE:
            cause = (
                f"the solver stalled, having shown that W or the gains would be over "
                f"{at_least(last_try.least_size, 1)} times their natural size{rate}"
            )
        elif last_try.solved and self.last_status == "solved":
            cause = "it holds at samples with no room for a proof"
        elif last_try.solved and self.last_status == "infeasible":
            cause = "it holds at samples, but the solver found none of a workable size with room for a proof"
        else:
            cause = "the solver stalled"
        return f"no gains were found with {richest.name}, though some may exist, as {cause}. {advice}"

    def _advice(self, status: str) -> str:
        """Say what the user could change, given the `status` of the last try."""
        options = self.options
        uncontrollable = find_uncontrollable(self.dynamics, self._least_rate)
        if uncontrollable and uncontrollable.at_rest:
            return uncontrollable.advice
        remedies = {
            'lower rate (rate="max" finds the best)': self.rate,
            "raise max_rate": options.max_rate,
            "raise max_condition": options.max_condition,
            "loosen input_limit": options.input_limit,
            'try basis="auto"': options.basis != "auto",
            "shrink the region": True,
        }
        sentences = ["You could " + ", or ".join(remedy for remedy, applies in remedies.items() if applies)]
        if uncontrollable:
            sentences.append(uncontrollable.advice)
        if status != "infeasible" and self.rate and self.scales.speed > _HUGE * self.rate:
            sentences.append(
                f"The plant is stiff, with a pole near {self.scales.speed:.1g} rad/s: it may help to put the "
                "fastest state's steady value in its place"
            )
        return ". ".join(sentences)


def _too_slow_near(gains: PlantGainSet, point: dict[str, float], rate: float) -> bool:
    """Tell whether a climb from `point` meets a contraction rate below `rate`."""
    growth = bounds.growth(gains.loop)
    start = np.array([[point[name] for name in growth.domain.names]])
    return growth.sampled(start).seen > -rate
