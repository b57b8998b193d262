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

# The vendor's error codes
_BAD_ARGUMENT = -4
NOT_OPEN = -88
_NO_SUCH_ENCODER = -124
_NO_SUCH_ANALOG_OUTPUT = -133
_NO_SUCH_DIGITAL_OUTPUT = -139
_BAD_QUADRATURE = -436
_ONLY_ZERO = -601
_ONLY_TRISTATE = -602
_STATES_MISSING = -614
_ONLY_LEVELS = -797
_MESSAGES = {
    _BAD_ARGUMENT: "an argument is out of range",
    NOT_OPEN: "the card is not open",
    _NO_SUCH_ENCODER: "there is no such encoder channel",
    _NO_SUCH_ANALOG_OUTPUT: "there is no such analog output",
    _NO_SUCH_DIGITAL_OUTPUT: "there is no such digital output",
    _BAD_QUADRATURE: "a quadrature mode is 0, 1, 2 or 4",
    _ONLY_ZERO: "the watchdog can only set analog outputs to zero",
    _ONLY_TRISTATE: "the watchdog can only tristate digital outputs",
    _STATES_MISSING: "the watchdog needs an expiration state for every output",
    _ONLY_LEVELS: "the watchdog can only set digital outputs high or low",
}
_ENCODERS = 8  # channels that a card has at least
_TRISTATE, _NO_CHANGE = 2, 3  # a digital output's expiration states, after low (0) and high (1)


class HILError(Exception):
    """Like the vendor's, with the vendor's codes."""

    def __init__(self, error_code: int) -> None:
        self.error_code = error_code

    def get_error_message(self) -> str:
        return _MESSAGES.get(self.error_code, "unknown error")


class Card:
    """The vendor's calls on plain lists. Call `advance` before each.

    Args:
        wiring: how the rig is really connected, whatever a driver may believe.
        machine: the gyroscope, whose `state` is the truth.
    """

    def __init__(self, wiring: Hardware, machine: Machine, clock: Clock = time.monotonic) -> None:
        self.card = card = wiring.quanser or Quanser()
        self.machine = machine
        self.clock = clock
        self.current = np.zeros(4)  # in each motor, in A

        # By joint
        self._amps_per_volt = np.multiply(wiring.motor_signs, card.amplifier_gain).tolist()
        encoder_turns = np.multiply(wiring.encoder_signs, wiring.gear_ratios)
        self._counts_per_rad = (encoder_turns * card.counts_per_turn / math.tau).tolist()

        # By channel
        encoders = max(_ENCODERS, 1 + max(card.encoder_channels))
        self._presets = [0] * encoders  # the count at an angle of zero
        self._modes = [1] * encoders  # counts for each line of the encoder
        self._volts = [0.0] * card.analog_outputs
        self._levels = [0] * card.digital_outputs
        self._driven: set[int] = set()  # the digital lines that are outputs; the others float
        self._enabled = True  # the amplifier

        # The watchdog
        self._analog_expiry: set[int] = set()  # the channels that it sets to zero
        self._digital_expiry: dict[int, int] = {}  # the state that it gives each channel
        self.deadline = self._timeout = math.inf
        self.expired = False

        # Compile before the clock starts.
        _move(machine.rig, machine.locked, machine.state, self.current, machine.step, 1)
        self.time = self._integrated = clock()  # the card's time, and the gyroscope's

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
        _require(channels, len(self._modes), _NO_SUCH_ENCODER)
        self._integrate()
        counts = self._presets.copy()
        state = self.machine.state.tolist()  # which begins with the angles
        for channel, angle, per_rad in zip(
            self.card.encoder_channels, state, self._counts_per_rad, strict=False
        ):
            counts[channel] += round(angle * per_rad * self._modes[channel] / 4)
        half = 1 << (self.card.counter_bits - 1)  # a counter wraps into the range from -half to half - 1
        return [(counts[channel] + half) % (2 * half) - half for channel in channels]

    def set_encoder_counts(self, channels: list[int], counts: list[int]) -> None:
        for channel, now, count in zip(channels, self.read_encoder(channels), counts, strict=True):
            self._presets[channel] += count - now

    def set_encoder_quadrature_mode(self, channels: list[int], modes: list[int]) -> None:
        counts = self.read_encoder(channels)
        if not set(modes) <= {0, 1, 2, 4}:
            raise HILError(_BAD_QUADRATURE)
        for channel, mode in zip(channels, modes, strict=True):
            self._modes[channel] = mode or 1
        self.set_encoder_counts(channels, counts)

    def write_analog(self, channels: list[int], volts: list[float]) -> None:
        _require(channels, len(self._volts), _NO_SUCH_ANALOG_OUTPUT)
        if not math.isfinite(sum(volts)):
            raise HILError(_BAD_ARGUMENT)
        most = self.card.max_voltage
        if not self.expired:
            for channel, value in zip(channels, volts, strict=True):
                self._volts[channel] = value if -most <= value <= most else math.copysign(most, value)
        self._amplify()

    def write_digital(self, channels: list[int], levels: list[int]) -> None:
        _require(channels, len(self._levels), _NO_SUCH_DIGITAL_OUTPUT)
        if not self.expired:
            for channel, level in zip(channels, levels, strict=True):
                self._levels[channel] = int(level != 0)
        self._switch()

    def set_digital_directions(self, inputs: list[int], outputs: list[int]) -> None:
        _require(inputs + outputs, len(self._levels), _NO_SUCH_DIGITAL_OUTPUT)
        self._driven = (self._driven - set(inputs)) | set(outputs)
        self._switch()

    def watchdog_set_analog_expiration_state(self, channels: list[int], volts: list[float]) -> None:
        _require(channels, len(self._volts), _NO_SUCH_ANALOG_OUTPUT)
        if any(volts):
            raise HILError(_ONLY_ZERO)
        self._analog_expiry.update(channels)

    def watchdog_set_digital_expiration_state(self, channels: list[int], states: list[int]) -> None:
        _require(channels, len(self._levels), _NO_SUCH_DIGITAL_OUTPUT)
        _require(states, _NO_CHANGE + 1, _BAD_ARGUMENT)
        if self.card.emulated_expiry == "levels" and _TRISTATE in states:
            raise HILError(_ONLY_LEVELS)
        if self.card.emulated_expiry == "tristate" and min(states, default=_TRISTATE) < _TRISTATE:
            raise HILError(_ONLY_TRISTATE)
        for channel, state in zip(channels, states, strict=True):
            if state != _NO_CHANGE:
                self._digital_expiry[channel] = state

    def watchdog_start(self, timeout: float) -> None:
        none_set = not (self._analog_expiry or self._digital_expiry)
        all_analog = len(self._analog_expiry) == len(self._volts)
        all_digital = len(self._digital_expiry) == len(self._levels)
        if not (none_set or (all_analog and all_digital)):
            raise HILError(_STATES_MISSING)
        if not 0 < timeout < math.inf:
            raise HILError(_BAD_ARGUMENT)
        self._timeout = timeout
        self.deadline = self.time + timeout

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
        """Let the watchdog act on the outputs."""
        self.expired = True
        self.deadline = math.inf
        for channel in self._analog_expiry:
            self._volts[channel] = 0.0
        self._switch()

    def _switch(self) -> None:
        """Enable the amplifier if every enable line floats, or has the level at which it runs."""
        self._enabled = True
        for channel, running in zip(self.card.enable_channels, self.card.enable_levels, strict=True):
            level = self._levels[channel] if channel in self._driven else _TRISTATE
            if self.expired:
                level = self._digital_expiry.get(channel, level)
            if level not in (running, _TRISTATE):
                self._enabled = False
        self._amplify()

    def _amplify(self) -> None:
        """Set the motors' currents from the outputs, once the old ones have acted up to now."""
        self._integrate()
        if self._enabled:
            wired = zip(self._amps_per_volt, self.card.output_channels, strict=True)
            self.current = np.array([gain * self._volts[channel] for gain, channel in wired])
        else:
            self.current = np.zeros(4)

    def _integrate(self) -> None:
        """Move the gyroscope on to the card's time."""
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
    """Raise the error `code` unless each number is from 0 to `count` - 1."""
    if numbers and not 0 <= min(numbers) <= max(numbers) < count:
        raise HILError(code)
