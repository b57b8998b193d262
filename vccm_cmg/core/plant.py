"""What the package needs to know of a plant: its equations, or else how it moves from tick to tick."""

from collections.abc import Mapping
from typing import Protocol

from vccm_cmg.arrays import Array
from vccm_cmg.core.signals import Signals


class PlantModel(Protocol):
    """The equations of motion dx/dt = f(x, u, θ, d). `sim.model_run` runs one in the closed loop.

    It may also have `jacobian`, which takes what `derivative` takes and returns ∂f/∂x. That helps to
    integrate a stiff plant.
    """

    @property
    def signals(self) -> Signals:
        """The states x and the inputs u."""

    @property
    def parameters(self) -> Mapping[str, float]:
        """The nominal values of θ, by name."""

    def derivative(self, x: Array, u: Array, parameters: Mapping[str, float], d: Array) -> Array:
        """Return dx/dt. The disturbance `d` has no entries in a run that has none."""


class SampledPlant(Protocol):
    """A plant with its sensors and actuators, as a sampled controller meets it."""

    def read(self) -> Array:
        """Return the state as the sensors give it now."""

    def true_state(self) -> Array:
        """Return the state itself, which only a simulator knows."""

    def advance(self, u: Array, d: Array) -> Array:
        """Hold `u` and `d` for one period. Return the input that acted, which a delay makes an older one."""

    def failed(self) -> bool:
        """Tell whether the run cannot go on, as when the state has diverged."""
