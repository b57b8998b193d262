"""The driver for Quanser's HIL SDK. The card's own watchdog runs whenever the amplifier is enabled."""

import importlib
import math
import time
from array import array
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from operator import mul, truediv
from statistics import median
from typing import Any

import numpy as np

from vccm_cmg.control.command_filter import timeout
from vccm_cmg.errors import InputError
from vccm_cmg.hardware.driver import Clock, DriverError, Sample
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Quanser

_FOUR_COUNTS_A_LINE = 4  # the vendor's quadrature mode
_LOW, _TRISTATE = 0, 2  # the vendor's states of a digital output
_MOST_READS = 3  # for one sample
_RECENT_READS = 15
_READ_JITTER = 0.0005  # s; a read that takes this much more than twice the usual time has met a stall


def open_quanser(settings: Hardware) -> "QuanserDriver":
    """Open a real card. Importing the vendor's module loads a native library, which may be missing too."""
    try:
        sdk = importlib.import_module("quanser.hardware")
    except (ImportError, OSError) as error:
        raise InputError(
            f"Quanser's HIL SDK cannot be loaded ({error}). It is not on PyPI: install the vendor's SDK and "
            "its Python packages into this environment, or rehearse with the driver `emulated`"
        ) from None
    return QuanserDriver(settings.quanser or Quanser(), settings.watchdog, sdk)


class QuanserDriver:
    """Opens the card with zero outputs and the amplifier disabled. `sdk` has `HIL` and `HILError`."""

    def __init__(
        self, settings: Quanser, watchdog: float, sdk: Any, clock: Clock = time.perf_counter
    ) -> None:
        self._settings = settings
        self._timeout = timeout(watchdog)
        self._error = sdk.HILError
        self._clock = clock
        self._is_off = False
        self._caveat = ""
        self._reloaded = clock()  # when the card's watchdog last started afresh
        self._read_times: deque[float] = deque(maxlen=_RECENT_READS)  # s
        self._count_angle = [math.tau / counts for counts in settings.counts_per_turn]
        self.wrap = np.multiply(self._count_angle, 2.0**settings.counter_bits)  # right for any wider counter
        self._encoders = array("I", settings.encoder_channels)
        self._outputs = array("I", settings.output_channels)
        self._enables = np.array(settings.enable_channels, dtype=np.uint32)
        self._enabling = np.array(settings.enable_levels, dtype=np.int8)  # the levels that enable it
        self._counts = array("i", [0] * 4)  # a tick uses plain arrays, which cost less than NumPy's
        try:
            self._card = sdk.HIL(settings.card, settings.identifier)
        except sdk.HILError as error:
            raise _failure(f"opening {settings.card} {settings.identifier}", error) from None
        try:
            self._set_up()
        except DriverError:
            with suppress(DriverError):
                self._call("close")
            raise

    def _set_up(self) -> None:
        """Make the outputs safe, however the card was left, and set up the encoders and the watchdog."""
        enables = self._enables
        with suppress(DriverError):  # so that the lines are already safe when they turn into outputs
            self._enable(False)
        self._call("watchdog_clear")  # a bridge that died has left the card protected
        if len(enables):
            self._call("set_digital_directions", None, 0, enables, len(enables))
        self.off()
        self._call(
            "set_encoder_quadrature_mode", self._encoders, 4, np.full(4, _FOUR_COUNTS_A_LINE, np.int32)
        )
        self._set_expiry()

    def _set_expiry(self) -> None:
        """Tell the card what its watchdog is to do: zero the analog outputs, and disable the amplifier.

        Q8-series cards take expiration states only for all of their outputs together. If a card refuses to
        tristate its digital outputs, they are all given levels.
        """
        settings = self._settings
        analog = np.arange(settings.analog_outputs, dtype=np.uint32)
        digital = np.arange(settings.digital_outputs, dtype=np.uint32)
        disabling = 1 - self._enabling
        wanted = np.full(len(digital), _TRISTATE, dtype=np.int32)
        if settings.on_expiry == "disable":
            wanted[self._enables] = disabling
        levels = np.full(len(digital), _LOW, dtype=np.int32)
        levels[self._enables] = disabling
        self._call("watchdog_set_analog_expiration_state", analog, len(analog), np.zeros(len(analog)))
        try:
            self._call("watchdog_set_digital_expiration_state", digital, len(digital), wanted)
        except DriverError as refusal:
            try:
                self._call("watchdog_set_digital_expiration_state", digital, len(digital), levels)
            except DriverError:
                hint = "; try `on_expiry: tristate`" if settings.on_expiry == "disable" else ""
                raise DriverError(f"{refusal}{hint}") from None
            self._caveat = (
                "the card refuses to tristate its digital outputs, so its watchdog will disable the "
                "amplifier and set the other digital outputs low"
            )

    def obstacle(self) -> str:
        return ""

    def caveat(self) -> str:
        return self._caveat

    def read(self) -> Sample:
        """Read the encoders; again after a stall, as the counts may be from before it or from after it."""
        for _ in range(_MOST_READS):
            earliest = self._clock()
            self._call("read_encoder", self._encoders, 4, self._counts)
            latest = self._clock()
            self._read_times.append(latest - earliest)
            if not self._has_stalled(latest - earliest):
                break
        return Sample(tuple(map(mul, self._counts, self._count_angle)), earliest, latest)

    def _has_stalled(self, read_time: float) -> bool:
        """Compare a read with the recent ones' median, so that a card which is always slow is read once."""
        return read_time > _READ_JITTER and read_time > 2 * median(self._read_times) + _READ_JITTER

    def on(self) -> None:
        self.off()
        self._is_off = False
        self._reloaded = self._clock()
        self._call("watchdog_start", self._timeout)
        self._enable(True)

    def write(self, current: Iterable[float]) -> float:
        now = self._clock()
        if not self._call("watchdog_reload"):
            raise DriverError(
                f"the card's watchdog expired after {1000 * self._timeout:g} ms: the bridge was held up for "
                f"{1000 * (self._clock() - self._reloaded):.0f} ms, as it was frozen or the machine stalled"
            )
        self._reloaded = now
        most = self._settings.max_voltage
        volts = map(truediv, current, self._settings.amplifier_gain)
        limited = array("d", [min(max(each, -most), most) for each in volts])
        written_at = self._clock()  # not after the call, which waits for the card and so invites a stall
        self._call("write_analog", self._outputs, 4, limited)
        return written_at

    def off(self) -> None:
        """Zero the outputs and stop the watchdog. If a step fails, it runs on, and zeroes them itself."""
        if not self._is_off:
            self._zero()
            self._call("watchdog_clear")
            self._zero()  # an expired card ignored the first, and clearing may bring old outputs back
            self._call("watchdog_stop")
            self._is_off = True

    def close(self) -> None:
        try:
            self.off()
        except DriverError:
            time.sleep(self._timeout)  # closing might stop the watchdog before it has acted
            raise
        finally:
            self._call("close")

    def _zero(self) -> None:
        """Write zero volts, and disable the amplifier even if that fails."""
        try:
            self._call("write_analog", self._outputs, 4, np.zeros(4))
        finally:
            self._enable(False)

    def _enable(self, on: bool) -> None:
        if len(self._enables):
            levels = self._enabling if on else (1 - self._enabling).astype(np.int8)
            self._call("write_digital", self._enables, len(levels), levels)

    def _call(self, name: str, *arguments: Any) -> Any:
        """Call a method of the card, and turn the vendor's error into a `DriverError`."""
        try:
            return getattr(self._card, name)(*arguments)
        except self._error as error:
            raise _failure(name, error) from None


def _failure(doing: str, error: Any) -> DriverError:
    return DriverError(f"the card failed in {doing}: {error.get_error_message()} (error {error.error_code})")
