"""An emulated data acquisition card with an amplifier and the simulated gyroscope behind it.

It is a stand-in, written from the vendor's Python source and its documentation, not from a real card.
Where those are silent it assumes the worse: outputs keep their values when the card is closed, and an enable
line that floats leaves the amplifier on.
"""

import math
import time

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.hardware.driver import Clock
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Quanser
from vccm_cmg.plants.gyroscope.sim.integrator import Machine, advance

_MESSAGES = {
    4: "an argument is out of range",
    88: "the card is not open",
    124: "there is no such encoder channel",
    133: "there is no such analog output",
    139: "there is no such digital output",
    436: "a quadrature mode is 0, 1, 2 or 4",
    601: "the watchdog can only set analog outputs to zero",
    602: "the watchdog can only tristate digital outputs",
    614: "the watchdog needs an expiration state for every output",
    797: "the watchdog can only set digital outputs high or low",
}
_ENCODERS, _TRISTATE, _NO_CHANGE = 8, 2, 3


class HILError(Exception):
    """Like the vendor's, with the vendor's codes."""

    def __init__(self, error_code: int) -> None:
        self.error_code = error_code

    def get_error_message(self) -> str:
        return _MESSAGES.get(-self.error_code, "unknown error")


class Card:
    """The vendor's calls on plain lists. Call `advance` before each.

    Args:
        wiring: how the rig is really connected, whatever a driver may believe.
        machine: the gyroscope, whose `state` is the truth.
    """

    def __init__(self, wiring: Hardware, machine: Machine, clock: Clock = time.monotonic) -> None:
        self.card = card = wiring.quanser or Quanser()
        self.machine, self.clock, self.current = machine, clock, np.zeros(4)
        self._amps = np.multiply(wiring.motor_signs, card.amplifier_gain).tolist()
        turns = np.multiply(wiring.encoder_signs, wiring.gear_ratios)
        self._counts = (turns * card.counts_per_turn / math.tau).tolist()
        encoders = max(_ENCODERS, 1 + max(card.encoder_channels))
        self._presets, self._modes = [0] * encoders, [1] * encoders
        self._volts, self._levels = [0.0] * card.analog_outputs, [0] * card.digital_outputs
        self._driven: set[int] = set()
        self._enabled = True
        self._analog_expiry: set[int] = set()
        self._digital_expiry: dict[int, int] = {}
        self.deadline, self._timeout, self.expired = math.inf, math.inf, False
        _move(
            machine.rig, machine.locked, machine.state, self.current, machine.step, 1
        )  # compile before the clock starts
        self.time = self._integrated = clock()

    def advance(self, lag: float = 0.0) -> None:
        """Bring the card up to the clock. The watchdog acts at its deadline, however late this is.

        The gyroscope may be left `lag` seconds behind, until it is read or a current changes.
        """
        now = self.clock()
        if now >= self.deadline:
            self.time = self.deadline
            self._expire()
        self.time = now
        if now - self._integrated > lag:
            self._integrate()

    def read_encoder(self, channels: list[int]) -> list[int]:
        _require(channels, len(self._modes), -124)
        self._integrate()
        half, turned = 1 << (self.card.counter_bits - 1), self._presets.copy()
        for channel, angle, counts in zip(
            self.card.encoder_channels, self.machine.state.tolist(), self._counts, strict=False
        ):
            turned[channel] += round(angle * counts * self._modes[channel] / 4)
        return [(turned[channel] + half) % (2 * half) - half for channel in channels]

    def set_encoder_counts(self, channels: list[int], counts: list[int]) -> None:
        for channel, now, count in zip(channels, self.read_encoder(channels), counts, strict=True):
            self._presets[channel] += count - now

    def set_encoder_quadrature_mode(self, channels: list[int], modes: list[int]) -> None:
        counts = self.read_encoder(channels)
        if not set(modes) <= {0, 1, 2, 4}:
            raise HILError(-436)
        for channel, mode in zip(channels, modes, strict=True):
            self._modes[channel] = mode or 1
        self.set_encoder_counts(channels, counts)

    def write_analog(self, channels: list[int], volts: list[float]) -> None:
        _require(channels, len(self._volts), -133)
        if not math.isfinite(sum(volts)):
            raise HILError(-4)
        most = self.card.max_voltage
        for channel, value in () if self.expired else zip(channels, volts, strict=True):
            self._volts[channel] = value if -most <= value <= most else math.copysign(most, value)
        self._amplify()

    def write_digital(self, channels: list[int], levels: list[int]) -> None:
        _require(channels, len(self._levels), -139)
        for channel, level in () if self.expired else zip(channels, levels, strict=True):
            self._levels[channel] = int(level != 0)
        self._switch()

    def set_digital_directions(self, inputs: list[int], outputs: list[int]) -> None:
        _require(inputs + outputs, len(self._levels), -139)
        self._driven = (self._driven - set(inputs)) | set(outputs)
        self._switch()

    def watchdog_set_analog_expiration_state(self, channels: list[int], volts: list[float]) -> None:
        _require(channels, len(self._volts), -133)
        if any(volts):
            raise HILError(-601)
        self._analog_expiry.update(channels)

    def watchdog_set_digital_expiration_state(self, channels: list[int], states: list[int]) -> None:
        _require(channels, len(self._levels), -139)
        _require(states, _NO_CHANGE + 1, -4)
        if self.card.emulated_expiry == "levels" and _TRISTATE in states:
            raise HILError(-797)
        if self.card.emulated_expiry == "tristate" and min(states, default=_TRISTATE) < _TRISTATE:
            raise HILError(-602)
        self._digital_expiry.update(
            item for item in zip(channels, states, strict=True) if item[1] != _NO_CHANGE
        )

    def watchdog_start(self, timeout: float) -> None:
        if (len(self._analog_expiry), len(self._digital_expiry)) not in (
            (0, 0),
            (len(self._volts), len(self._levels)),
        ):
            raise HILError(-614)
        if not 0 < timeout < math.inf:
            raise HILError(-4)
        self._timeout, self.deadline = timeout, self.time + timeout

    def watchdog_reload(self) -> bool:
        if not self.expired:
            self.deadline = self.time + self._timeout
        return not self.expired

    def watchdog_is_expired(self) -> bool:
        return self.expired

    def watchdog_stop(self) -> None:
        self._timeout = self.deadline = math.inf

    def watchdog_clear(self) -> None:
        self.expired = False
        self._switch()

    def _expire(self) -> None:
        self.expired, self.deadline = True, math.inf
        for channel in self._analog_expiry:
            self._volts[channel] = 0.0
        self._switch()

    def _switch(self) -> None:
        """Let the enable lines act."""
        self._enabled = True
        for channel, running in zip(self.card.enable_channels, self.card.enable_levels, strict=True):
            level = self._levels[channel] if channel in self._driven else _TRISTATE
            level = self._digital_expiry.get(channel, level) if self.expired else level
            self._enabled &= level in (running, _TRISTATE)
        self._amplify()

    def _amplify(self) -> None:
        self._integrate()
        volts, outputs = self._volts, self.card.output_channels
        self.current = np.array(
            [amps * volts[k] * self._enabled for amps, k in zip(self._amps, outputs, strict=True)]
        )

    def _integrate(self) -> None:
        if (span := self.time - self._integrated) > 0:
            machine = self.machine
            substeps = math.ceil(span * machine.substeps / machine.step)
            _move(machine.rig, machine.locked, machine.state, self.current, span, substeps)
            self._integrated = self.time


@kernel
def _move(rig: Array, locked: int, state: Array, current: Array, span: float, substeps: int) -> None:
    """Integrate the bare gyroscope. Handing a whole `Machine` over from Python would cost more than that."""
    sensors = np.zeros(4), 0.0, state, np.zeros(8), np.zeros(4), np.zeros((1, 4))
    advance(Machine(rig, locked, span, substeps, *sensors), current, np.zeros(16))


def _require(numbers: list[int], count: int, code: int) -> None:
    if numbers and not 0 <= min(numbers) <= max(numbers) < count:
        raise HILError(code)
