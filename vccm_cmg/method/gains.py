"""One gain set for every kind of plant, its certificate, and the check of the bounds that it stores."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from vccm_cmg.core.premises import Premises
from vccm_cmg.errors import InputError
from vccm_cmg.formatting import bounds_text
from vccm_cmg.method.certificate import Certificate, Claim, prove
from vccm_cmg.method.pointwise import bounds, loop_at
from vccm_cmg.method.proof_cache import proved_once
from vccm_cmg.method.schedule import grid_points
from vccm_cmg.method.system import Feedback
from vccm_cmg.schema import Schema


@dataclass(frozen=True, eq=False, repr=False)
class BaseGainSet(ABC):
    """A dual metric W and a differential gain K, with the design that they came from.

    Attributes:
        alpha: the L2 bound at the grid points; `inf` for a plant with no disturbance. It is the LMI's α,
            the square of the paper's tables'.
        rate: the contraction rate at the grid points, in 1/s.
        claim: the bounds that are stored as proved, if the design asked for them. See `certificate`.
        solver: the name of what made them.
    """

    design: Any
    feedback: Feedback
    alpha: float
    rate: float
    claim: Claim | None = None
    solver: str = ""

    @property
    def certificate(self) -> Certificate | None:
        """The result of `certify` if the design asked for one. It is never read from a gain file."""
        return certify(self) if self.claim else None

    @property
    @abstractmethod
    def settings(self) -> dict[str, Schema]:
        """All that fixes the plant and the design, by its key in a gain file."""

    @abstractmethod
    def premises(self) -> Premises:
        """Return what any bound for the VCCM law rests on. docs/proof.md has the arguments."""

    @property
    def repeatability(self) -> float:
        """The share by which its bounds may differ from one machine to the next, as eigenvalues do."""
        return 1e-7

    def require_provable(self) -> None:  # noqa: B027
        """Raise `InputError` if the proof's argument does not apply to this plant."""

    def prove(self) -> Claim:
        """Run the proof. `certify` spares the repeat."""
        return prove(self.design.system(), self.feedback)

    def sampled(self) -> tuple[float, float]:
        """Return `alpha` and `rate`, computed afresh from the gains."""
        system, points = self.design.system(), grid_points(self.feedback.schedule.axes)
        found = bounds(loop_at(system, self.feedback, points), system.Bd)
        return float(found.alpha.max()), float(found.rate.min())


def certify(gains: BaseGainSet, just_proved: Claim | None = None) -> Certificate:
    """Prove a contraction rate and an L2 bound over the whole region, once for each set of gains.

    The stored bounds are not read. Synthesis hands over what it has `just_proved`, to spare the repeat.
    """
    gains.require_provable()
    return proved_once(gains.feedback, gains.settings, lambda: just_proved or gains.prove(), gains.premises)


def own_proof(gains: BaseGainSet, given: object) -> Certificate | None:
    """Return the gains' certificate if they are certified or one is `given`; refuse one that differs."""
    if given is None:
        return gains.certificate
    if not isinstance(given, Certificate):
        raise InputError(f"proof must be the result of certify(), not {given!r:.60}")
    proof = certify(gains)
    if given != proof:
        raise InputError("proof is not the certificate of these gains; pass certify(gains)")
    return proof


def false_claim(gains: BaseGainSet, proof: Certificate, at_grid_too: bool = True) -> str:
    """Say which stored bound the gains do not bear out, given their fresh `proof`; empty if all hold."""
    claims = []  # where, the stored α and rate, and the true ones
    if gains.claim:
        claims.append(("as proved", gains.claim.alpha, gains.claim.rate, proof.alpha, proof.rate))
    if at_grid_too:
        claims.append(("at grid points", gains.alpha, gains.rate, *gains.sampled()))
    for where, alpha, rate, true_alpha, true_rate in claims:
        alpha_holds = true_alpha <= alpha * (1 + gains.repeatability)
        rate_holds = true_rate >= rate - gains.repeatability * abs(rate)
        if not (alpha_holds and rate_holds):
            return (
                f"its claim {where} ({bounds_text(alpha, rate)}) is refused: "
                f"these gains give {bounds_text(true_alpha, true_rate)}"
            )
    return ""
