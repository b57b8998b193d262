"""The candidates for smooth gains: a design with each promising choice of functions for W and Ŷ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vccm_cmg.method.problem import InputLimit
from vccm_cmg.plants.equations.formulas.tree import Tree
from vccm_cmg.plants.equations.model.embedding import SymbolicEmbedding
from vccm_cmg.plants.equations.smooth.basis import gain_basis, metric_bases
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics
from vccm_cmg.plants.equations.smooth.requirements import Requirements
from vccm_cmg.plants.equations.smooth.scales import Scales
from vccm_cmg.plants.equations.smooth.symmetry import Mirrors
from vccm_cmg.plants.equations.synthesis.design import Functions, PlantDesign


class Candidate(NamedTuple):
    """A `design` whose functions are chosen, the LMIs for it, and its `name` in messages."""

    design: PlantDesign
    requirements: Requirements
    name: str

    def asking(self, **changes: Any) -> "Candidate":
        """Return it with these fields of its requirements changed."""
        return self._replace(requirements=replace(self.requirements, **changes))

    def with_rate(self, rate: float) -> "Candidate":
        """Return it for this rate, which also takes the place of "max" in its design."""
        options = self.design.options.model_copy(update={"rate": rate})
        design = PlantDesign(self.design.plant, options, self.design.functions)
        return self._replace(design=design).asking(rate=rate)


class Candidates:
    """Yields a design's candidates from the simplest to the richest, and makes each when it is asked for."""

    def __init__(self, design: PlantDesign, dynamics: Dynamics, scales: Scales) -> None:
        self._plant, self._options = design.plant, design.options
        self._dynamics = dynamics
        self._scales = scales
        self._automatic = design.options.basis == "auto"
        # These involve the rows that the inputs act on, whose symmetry `Mirrors` does not examine.
        may_break_symmetry = (
            design.options.input_limit or dynamics.weighting.order or design.options.objective == "l2"
        )
        self._mirrors = Mirrors(dynamics, not may_break_symmetry and self._automatic and dynamics.can_cancel)

    def __iter__(self) -> Iterator[Candidate]:
        cancels = self._dynamics.can_cancel
        previous = None
        for metric, gain_degree in self._bases():
            only_metric = Functions(metric=tuple(metric), gain=(), cancels=cancels)
            embedding = PlantDesign(self._plant, self._options, only_metric).embedding
            dynamics = Dynamics(embedding, self._dynamics.weighting)
            gain = gain_basis(dynamics, () if self._automatic else metric, gain_degree)
            functions = Functions(metric=tuple(metric), gain=tuple(gain), cancels=cancels)
            if functions != previous:  # a higher degree adds nothing once Ŷ is at its largest size
                previous = functions
                design = PlantDesign(self._plant, self._options, functions)
                name = f"a metric of {len(metric) + 1} terms" if metric else "a constant metric"
                yield Candidate(design, self._requirements(design, dynamics), name)

    def _bases(self) -> Sequence[tuple[Sequence[Tree], int]]:
        """Return each choice of functions for W, with the degree of Ŷ. That is lower if the law cancels."""
        cancels = self._dynamics.can_cancel
        if not self._automatic:
            metric = self._plant.in_virtual_states(self._options.basis)
            return [(metric, degree) for degree in ((2, 4) if cancels else (2, 4, 8))]
        smallest_first = sorted(metric_bases(self._dynamics, cancels), key=lambda basis: len(basis.functions))
        return [
            (functions, max(degree, 2) if cancels else degree + 2) for degree, functions in smallest_first
        ]

    def _requirements(self, design: PlantDesign, dynamics: Dynamics) -> Requirements:
        options = self._options
        return Requirements(
            dynamics=dynamics,
            scales=self._scales,
            mirrors=self._mirrors,
            cancels=self._dynamics.can_cancel,
            functions=design.gain_basis,
            driven_only=self._driven_only(dynamics.embedding),
            objective="gain" if options.objective == "rate" else options.objective,
            rate=options.stated_rate,
            max_rate=options.max_rate,
            max_condition=options.max_condition,
            input_limit=self._input_limit(),
        )

    def _driven_only(self, embedding: SymbolicEmbedding) -> list[bool]:
        """Tell which functions of W may enter only the rows and columns that the law cancels.

        They are those whose time derivative contains an input, which in any other entry of dW/dt would need
        a range. A user's own function may enter every entry if that input has one.
        """
        inputs = [name for name in self._plant.inputs if self._automatic or not embedding.is_bounded(name)]
        cancels = self._dynamics.can_cancel
        return [cancels and not rate.variables.isdisjoint(inputs) for rate in embedding.basis_rate]

    def _input_limit(self) -> InputLimit | None:
        stated = self._options.input_limit
        if stated is None:
            return None
        return InputLimit(
            limit=np.array([stated.feedback.get(name, np.inf) for name in self._plant.inputs]),
            error=np.array([stated.error.get(name, 0.0) for name in self._plant.states]),
        )
