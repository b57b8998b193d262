"""From a design to smooth gains: choose the basis, find the rate if that is asked, solve, and prove."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.formatting import at_least
from vccm_cmg.method.gains import certify
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.method.system import Feedback
from vccm_cmg.numerics.definiteness import prove_definite
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.plants.equations.smooth import bounds
from vccm_cmg.plants.equations.smooth.basis import gain_basis, metric_bases
from vccm_cmg.plants.equations.smooth.counterexamples import LmiSolution, Points, solve
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics
from vccm_cmg.plants.equations.smooth.requirements import RESERVE, Requirements
from vccm_cmg.plants.equations.smooth.scales import natural_scales
from vccm_cmg.plants.equations.smooth.symmetry import Mirrors
from vccm_cmg.plants.equations.synthesis.controllability import lost_hold
from vccm_cmg.plants.equations.synthesis.design import Functions, PlantDesign
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet

WELL_SPREAD = 1e3  # with cond(W) above this in natural units, "auto" looks at the next basis too
MOST_SPREAD = 1e4  # and rate="max" stops at this, unless max_condition says otherwise
_BISECTED = 20  # terms of W, up to which rate="max" goes
_PROOFS = 6
_CARRIED = 100  # counterexamples of each condition that one problem hands to the next
_LAST_RAY = 1e-11  # the last try looks for solutions up to 1/this in natural units, near what floats resolve
_HUGE = 1e4  # in natural units: a failure says so if all solutions are larger


class _Candidate(NamedTuple):
    design: PlantDesign
    requirements: Requirements
    name: str


def smooth_gains(design: PlantDesign) -> PlantGainSet:
    """Raises `InfeasibleError`, which says whether the solver showed that, or what else went wrong."""
    return _Synthesis(design).run()


class _Synthesis:
    def __init__(self, design: PlantDesign) -> None:
        self.design, self.options, self.points = design, design.options, Points()
        self.dynamics = Dynamics(design.embedding, design.system().weighting)
        self.rate: float | None = None if self.options.rate == "max" else self.options.rate
        self.scales, self.trouble = natural_scales(self.dynamics, self.rate), ""
        self.last_status = ""  # of the latest solve
        plain = not (
            self.options.input_limit or self.dynamics.weighting.order or self.options.objective == "l2"
        )
        self.mirrors = Mirrors(
            self.dynamics, plain and self.options.basis == "auto" and self.dynamics.can_cancel
        )
        if self.rate and self.options.max_rate and self.rate > self.options.max_rate:
            raise InfeasibleError(
                f"the design is infeasible: rate {self.rate:g} is above max_rate {self.options.max_rate:g}"
            )

    def run(self) -> PlantGainSet:
        for candidate in self._fastest() if self.options.rate == "max" else self._promising():
            if gains := self._finish(candidate):
                return gains
            if self.trouble and self.options.rate != "max":
                raise InfeasibleError(self.trouble)
        *_, richest = self._candidates()
        richest = _with(richest, ray=_LAST_RAY)
        last_try = self._probe(richest, rate=self._least_rate, reserve=0.0, whole=True)
        if (
            last_try.status == "solved"
            and self.options.rate != "max"
            and (gains := self._finish(_with(richest, reserve=0.2)))
        ):
            return gains
        raise InfeasibleError(self.trouble or self._diagnosis(last_try, richest))

    @property
    def _least_rate(self) -> float:
        """The rate that is asked for, or else one that is next to none."""
        return self.rate or 1e-3 * self.scales.speed

    def _candidates(self) -> Iterator[_Candidate]:
        plant, options, cancels = self.design.plant, self.options, self.dynamics.can_cancel
        if options.basis == "auto":
            bases = [
                (trees, max(degree, 2) if cancels else degree + 2)
                for degree, trees in sorted(
                    metric_bases(self.dynamics, cancels), key=lambda rung: len(rung[1])
                )
            ]
        else:
            bases = [(plant.in_virtual_states(options.basis), degree) for degree in (2, 4, 8)[: 3 - cancels]]
        last, limit = None, None
        if stated := options.input_limit:
            most = np.array([stated.feedback.get(name, np.inf) for name in plant.inputs])
            limit = most, np.array([stated.error.get(name, 0.0) for name in plant.states])
        for metric, degree in bases:
            design = PlantDesign(plant, options, Functions(metric=tuple(metric), gain=(), cancels=cancels))
            dynamics, embedding = Dynamics(design.embedding, self.dynamics.weighting), design.embedding
            own = () if options.basis == "auto" else metric
            functions = Functions(
                metric=tuple(metric), gain=tuple(gain_basis(dynamics, own, degree)), cancels=cancels
            )
            if functions == last:
                continue
            design, last = PlantDesign(plant, options, functions), functions
            kept_out = [
                name for name in plant.inputs if options.basis == "auto" or not embedding.is_bounded(name)
            ]
            held = [cancels and not rate.variables.isdisjoint(kept_out) for rate in embedding.basis_rate]
            objective = "gain" if options.objective == "rate" else options.objective
            requirements = Requirements(
                dynamics,
                self.scales,
                self.mirrors,
                cancels,
                design.gain_basis,
                held,
                objective,
                self.rate,
                options.max_rate,
                options.max_condition,
                input_limit=limit,
            )
            yield _Candidate(
                design,
                requirements,
                f"a metric of {len(metric) + 1} terms" if metric else "a constant metric",
            )

    def _solve(self, candidate: _Candidate) -> LmiSolution:
        self.points = {name: points[-_CARRIED:] for name, points in self.points.items()}
        rate = candidate.requirements.rate
        what = candidate.name + (f" at {rate:.3g}/s" if rate else "")
        answer = solve(candidate.requirements, self.points, what)
        self.last_status = answer.status
        return answer

    def _probe(self, candidate: _Candidate, whole: bool = False, **changes: object) -> LmiSolution:
        """Solve for W alone, in annihilator form, unless `whole` or the plant demands more."""
        asked = candidate.requirements
        if asked.cancels and not (whole and (asked.max_rate or asked.input_limit)):
            changes |= {"functions": None, "max_rate": None, "input_limit": None}
        return self._solve(_with(candidate, **{"objective": "spread", **changes}))

    def _promising(self) -> Iterator[_Candidate]:
        """Yield those that may do. One with a badly conditioned W gives way to a much better next one."""
        waiting: tuple[_Candidate, float] | None = None
        for candidate in self._candidates():
            if not self.rate or (self.options.basis != "auto" and not candidate.requirements.cancels):
                yield candidate
            elif (answer := self._probe(candidate)).status == "solved":
                spread = answer.values["spread"].item()
                if waiting and spread > waiting[1] / 3:
                    yield waiting[0]
                waiting = candidate, spread
                if spread <= WELL_SPREAD or self.options.basis != "auto" or self.options.max_condition:
                    waiting = None
                    yield candidate
        if waiting:
            yield waiting[0]

    def _fastest(self) -> Iterator[_Candidate]:
        """Bisect for the best rate with the richest bases of a workable size. Then yield ever lower ones."""
        first, *richer = self._candidates()
        workable = [
            each
            for each in richer
            if len(each.design.embedding.basis) <= _BISECTED or self.options.basis != "auto"
        ]
        best, found, cap = None, 0.0, None if self.options.max_condition else MOST_SPREAD
        for rich in [first, *workable][:-4:-1]:
            candidate = _with(rich, max_spread=cap, reserve=0.3)
            low, high, rate = 0.0, math.inf, 1.02 * found or self.scales.speed / 2
            while high > 1.005 * low and (low or rate > max(found, 1e-4 * self.scales.speed)):
                met = self._probe(candidate, True, rate=rate).status == "solved"
                low, high = (rate, high) if met and rate < 1e6 * self.scales.speed else (low, rate)
                rate = (
                    math.sqrt(low * high)
                    if low and high < math.inf
                    else low * (1.1 if found else 2) or rate / 4
                )
            best, found = (candidate, low) if low else (best, found)
        for step in range(_PROOFS if best else 0):
            assert best
            rate = float(at_least(found * (1 - 0.01 * step**2), 3))
            design = PlantDesign(
                best.design.plant, self.options.model_copy(update={"rate": rate}), best.design.functions
            )
            yield _with(best._replace(design=design), rate=rate)

    def _finish(self, candidate: _Candidate) -> PlantGainSet | None:
        if candidate.requirements.objective == "condition":
            least = self._probe(candidate, True, objective="condition")
            if least.status != "solved":
                return None
            cap = (least.values["cost"] / least.values["floor"]).item() * (1 + RESERVE)
            if cap > (self.options.max_condition or math.inf) * (1 + RESERVE):
                return None
            candidate = _with(
                candidate, objective="gain", max_condition=min(cap, self.options.max_condition or cap)
            )
        self.trouble = ""
        for _ in range(_PROOFS):
            if (answer := self._solve(candidate)).status != "solved":
                return None
            gains = self._gains(candidate.design, answer.values)
            if not self.options.certified:
                return gains
            if self._side_conditions_hold(candidate.requirements, answer.values):
                found, rate = gains.prove(), candidate.requirements.rate
                if found.rate >= (rate or 1e-300) and (
                    found.alpha < math.inf or self.options.objective != "l2"
                ):
                    certify(gains := replace(gains, claim=found), just_proved=found)
                    return gains
                self.points.setdefault("the rate" if rate else "the L2 bound", []).append(
                    found.worst_rate_point
                )
                if not self._breaks(gains, found.worst_rate_point, rate or 0):
                    self._ran_out("its bounds")
            if self.trouble:
                break
        return None

    def _side_conditions_hold(self, asked: Requirements, values: dict[str, Array]) -> bool:
        """Prove those that no certificate holds: the condition number and the input limit."""
        for name, (matrix, _, binding) in asked.conditions(values, 0.0, Interval).items():
            if binding and name not in ("the rate", "the L2 bound", "max_rate"):
                domain = Domain(matrix, asked.dynamics.embedding.range_of)
                if not (verdict := prove_definite(matrix, domain, name)).proved:
                    self.points[name] += map(domain.point, verdict.counterexamples[:8])
                    if not len(verdict.counterexamples):
                        self._ran_out(name)
                    return False
        return True

    def _breaks(self, gains: PlantGainSet, point: dict[str, float], rate: float) -> bool:
        growth = bounds.growth(gains.loop)
        return growth.sampled(np.array([[point[name] for name in growth.domain.names]])).seen > -rate

    def _ran_out(self, what: str) -> None:
        self.trouble = (
            f"gains were found that meet the design at every point tried, but the proof of {what} ran out of "
            "boxes. Shrink the region, use a smaller basis, or set certified to false"
        )

    def _gains(self, design: PlantDesign, values: dict[str, Array]) -> PlantGainSet:
        def scaled(by: float) -> PlantGainSet:
            feedback = Feedback(values["W"] * by, Schedule((), values["Y"] * by))
            return PlantGainSet(design, feedback, math.inf, 0.0, None, "counterexamples, interior point")

        gains = scaled(1.0)
        if design.plant.disturbances and self.options.objective != "l2":  # W's scale is free: take α's best
            gains = scaled(2.0 ** round(math.log2(bounds.balance(gains.loop, gains.loop.Z))))
        alpha, rate = gains.sampled()
        return replace(gains, alpha=alpha, rate=rate)

    def _diagnosis(self, last_try: LmiSolution, richest: _Candidate) -> str:
        """Say what the solver showed, and no more; and what to change."""
        asked, advice = richest.requirements, self._advice(last_try.status)
        rate = "" if self.rate else f", even at a rate of {self._least_rate:.2g}/s"
        if last_try.status == "infeasible":
            any_gains = asked.cancels and not (asked.max_rate or asked.input_limit)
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
        elif last_try.status == "solved" and self.last_status == "solved":
            cause = "it holds at samples with no room for a proof"
        elif last_try.status == "solved" and self.last_status == "infeasible":
            cause = "it holds at samples, but the solver found none of a workable size with room for a proof"
        else:
            cause = "the solver stalled"
        return f"no gains were found with {richest.name}, though some may exist, as {cause}. {advice}"

    def _advice(self, status: str) -> str:
        options, lost = self.options, lost_hold(self.dynamics, self._least_rate)
        if lost and lost.at_rest:
            return lost.advice
        remedies = {
            'lower rate (rate="max" finds the best)': self.rate,
            "raise max_rate": options.max_rate,
            "raise max_condition": options.max_condition,
            "loosen input_limit": options.input_limit,
            'try basis="auto"': options.basis != "auto",
            "shrink the region": True,
        }
        sentences = ["You could " + ", or ".join(filter(remedies.get, remedies))]
        if lost:
            sentences.append(lost.advice)
        if status != "infeasible" and self.rate and self.scales.speed > _HUGE * self.rate:
            sentences.append(
                f"The plant is stiff, with a pole near {self.scales.speed:.1g} rad/s: it may help to put the "
                "fastest state's steady value in its place"
            )
        return ". ".join(sentences)


def _with(candidate: _Candidate, **changes: object) -> _Candidate:
    return candidate._replace(requirements=replace(candidate.requirements, **changes))  # type: ignore[arg-type]
