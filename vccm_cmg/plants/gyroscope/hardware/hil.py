"""The emulated card as a program sees it, with the calls of `quanser.hardware`."""

from array import array
from typing import Any

from vccm_cmg.plants.gyroscope.hardware.card import NOT_OPEN, Card, HILError

_UINT32, _INT32, _INT8, _FLOAT64 = "I", "i", "b", "d"  # the type codes of the module `array`
_LAG = 0.01  # s; this spares most calls the integrator


def _view(buffer: Any, count: int, code: str) -> memoryview:
    """Return the first `count` items of a buffer of the type `code`. None counts as an empty one.

    The vendor's calls refuse lists and take any buffer's bytes on trust. Here a wrong one is an error.
    """
    view = memoryview(array(code) if buffer is None else buffer)
    if view.format != code or view.strides != (view.itemsize,) or len(view) < count:
        raise TypeError(f"expected a buffer of {count} {code!r}, found {view.shape} {view.format!r}")
    return view[:count]


class HIL:
    """The vendor's class, open on `card`, whatever type and identifier are asked for."""

    def __init__(self, card: Card, card_type: str, card_identifier: str = "0") -> None:
        self._card: Card | None = card

    def call(self, name: str, *arguments: Any) -> Any:
        """Bring the card up to the clock, and call its method `name`."""
        if self._card is None:
            raise HILError(NOT_OPEN)
        self._card.advance(_LAG)
        return getattr(self._card, name)(*arguments)

    def close(self) -> None:
        self._card = None

    def _set(self, name: str, channels: Any, count: int, values: Any, code: str) -> None:
        """Call a method of the card that takes channels, and a value of the type `code` for each."""
        self.call(name, _view(channels, count, _UINT32).tolist(), _view(values, count, code).tolist())

    def read_encoder(self, channels: Any, num_channels: int, buffer: Any) -> None:
        counts = _view(buffer, num_channels, _INT32)
        counts[:] = array(_INT32, self.call("read_encoder", _view(channels, num_channels, _UINT32).tolist()))

    def write_analog(self, channels: Any, num_channels: int, buffer: Any) -> None:
        self._set("write_analog", channels, num_channels, buffer, _FLOAT64)

    def write_digital(self, channels: Any, num_channels: int, buffer: Any) -> None:
        self._set("write_digital", channels, num_channels, buffer, _INT8)

    def set_digital_directions(self, inputs: Any, num_inputs: int, outputs: Any, num_outputs: int) -> None:
        groups = _view(inputs, num_inputs, _UINT32), _view(outputs, num_outputs, _UINT32)
        self.call("set_digital_directions", *(group.tolist() for group in groups))

    def set_encoder_counts(self, channels: Any, num_channels: int, counts: Any) -> None:
        self._set("set_encoder_counts", channels, num_channels, counts, _INT32)

    def set_encoder_quadrature_mode(self, channels: Any, num_channels: int, modes: Any) -> None:
        self._set("set_encoder_quadrature_mode", channels, num_channels, modes, _INT32)

    def watchdog_set_analog_expiration_state(self, channels: Any, num_channels: int, voltages: Any) -> None:
        self._set("watchdog_set_analog_expiration_state", channels, num_channels, voltages, _FLOAT64)

    def watchdog_set_digital_expiration_state(self, channels: Any, num_channels: int, states: Any) -> None:
        self._set("watchdog_set_digital_expiration_state", channels, num_channels, states, _INT32)

    def watchdog_start(self, timeout: float) -> None:
        self.call("watchdog_start", float(timeout))

    def watchdog_reload(self) -> bool:
        return bool(self.call("watchdog_reload"))

    def watchdog_is_expired(self) -> bool:
        return bool(self.call("watchdog_is_expired"))

    def watchdog_stop(self) -> None:
        self.call("watchdog_stop")

    def watchdog_clear(self) -> None:
        self.call("watchdog_clear")
