"""Decide, at every tick, whether the bridge's proof applies to its run, and what follows if it does not.

Before the hand-over a premise that fails can still be put right, so the verdict follows the rig and the
nodes. From the hand-over on, the first failure stands until the next `arm`.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.hardware.bridge import Bridge
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.joints import DISK
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, CURRENTS, GYROSCOPE_SIGNALS, SPEEDS
from vccm_cmg.plants.gyroscope.reference.outline import Outline, sample_difference
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.verification.live.proved_run import REFERENCE, ProvedRun
from vccm_cmg.plants.gyroscope.verification.live.start_check import StartCheck
from vccm_cmg.verification.live.timing_check import TimingCheck
from vccm_cmg.verification.live.tube_watch import TubeWatch

UNDER_WAY, NOT_WATCHED = "under way", "not watched"
NOT_FOR_THE_NEXT = "does not apply to the coming run"
_LONGEST_BACKLOG = 50_000  # ticks that are kept for a proof which comes after the hand-over
_CATCH_UP = 8  # of those, the most that one tick checks
_BEFORE_THE_RUN = (Phase.IDLE, Phase.SPIN_UP)


def _watched_signals(mode: Mode) -> list[str]:
    """Return the names of all that moves or is driven, but the disk's angle, which has an arbitrary zero."""
    angles = [ANGLES[joint] for joint in mode.moving if joint != DISK]
    speeds = [SPEEDS[joint] for joint in mode.moving]
    currents = [CURRENTS[motor] for motor in mode.input_index]
    return angles + speeds + currents


class RunWatch:
    """Checks the premises of the bridge's proof, and compares the run with the tube.

    Its owner calls `after_tick` after each of the bridge's ticks, and tells it what the nodes say.

    Attributes:
        proof: None until it has come.
        broken: the first premise that has failed in this run; empty if none has.
        stop_cause: set once the configuration asks for this run to be stopped.
        tube: the comparison of this run with the tube.
        other_delay: a driver that has a delay of its own sets this. It says why that is not the proof's.
    """

    def __init__(self, experiment: Experiment, settings: Hardware, bridge: Bridge) -> None:
        self._bridge = bridge
        self._step = experiment.scenario.step
        self._watched = _watched_signals(experiment.gains.mode)
        self._required = settings.proof == "require"
        self._stops_outside = settings.on_leaving_tube == "stop"
        self._has_filters = len(experiment.controller().filter_state) > 0
        self._start = StartCheck(experiment)
        self._covers_jitter = experiment.uncertainty.jitter > 0
        self._timing = TimingCheck(self._step, experiment.uncertainty.missed, experiment.uncertainty.jitter)
        self.proof: ProvedRun | None = None
        self.other_delay: Callable[[], str] = lambda: ""
        self._no_proof = UNDER_WAY  # the verdict while there is no proof
        self._other_laws: dict[int, str] = {}  # by commander; empty for the law of the proof
        self._outline: Outline | None = None
        self._other_reference = "the reference node has not said which reference it sends"
        # What is still to be compared with the proof, oldest first
        self._readings: deque[tuple[int, Array, Array]] = deque()  # tick, `Encoders.motion`, currents
        self._references: deque[tuple[int, bytes]] = deque()  # tick, the packed reference of its command
        self.new_run()

    def new_run(self) -> None:
        """Forget the last run. Call this when the rig is armed."""
        self.broken = self.stop_cause = ""
        self.tube = TubeWatch(GYROSCOPE_SIGNALS, self._watched, self._step)
        self._handed_over = False
        self._answered = -1  # the newest tick for which a command has come
        self._read_at = -np.inf  # of the last tick that was checked
        self._readings.clear()
        self._references.clear()

    # What the other processes say

    def take_proof(self, proof: ProvedRun) -> None:
        """The proof has come. An outline that came before it can now be compared."""
        self.proof = proof
        if self._outline:
            self.hear_outline(self._outline)

    def give_up(self, reason: str) -> None:
        """Say that no proof will come."""
        self._no_proof = f"not proved: {reason}"

    def hear_law(self, commander: int, difference: str) -> None:
        """A controller has begun to run a law. `difference` from the proof's is empty if there is none."""
        self._other_laws[commander] = difference
        if self._bridge.phase is Phase.TRACKING and commander == self._bridge.command_filter.commander:
            if difference:
                self._fail_premise(f"from {self._now()} on, {difference}", stop=self._required)
            elif self._has_filters:
                self._fail_premise(f"the weighting filters restarted at {self._now()}", stop=self._required)

    def hear_outline(self, outline: Outline) -> None:
        """The reference node has said which reference it sends."""
        self._outline = outline
        difference = outline.difference(self.proof.outline) if self.proof else ""
        self._other_reference = f"the reference node has another scenario: {difference}" if difference else ""
        if difference and self._bridge.phase is Phase.TRACKING:
            self._fail_premise(self._other_reference, stop=self._required)

    def hear_command(self, age: int, reference: bytes) -> None:
        """A command has come for the state of `age` ticks ago, computed from this packed reference."""
        tick = self._bridge.ticks - age
        if self._bridge.phase is not Phase.TRACKING or tick < 0:
            return
        if self._has_filters and tick > self._answered + 1:
            self._fail_premise(f"the weighting filters missed a state before {self._now()}")
        self._answered = max(self._answered, tick)
        if age == 0 or not self.broken:  # once a tick has been skipped, an age does not tell the tick
            self._references.append((tick, reference))

    # The loop

    def after_tick(self, missed: int) -> None:
        """Check the tick that the bridge has just run. `missed` is the run's count of late commands."""
        bridge, encoders = self._bridge, self._bridge.encoders
        if bridge.phase is Phase.TRACKING:
            if bridge.read_at == self._read_at:  # the bridge left this call out, as it came too early
                return
            self._read_at = bridge.read_at
            if not self._handed_over:
                self._hand_over(missed)
            elif reason := self._timing.check(bridge.ticks, encoders.time, missed):
                self._fail_premise(reason)
            elif self._covers_jitter and encoders.kept_a_speed:
                self._fail_premise(f"the read at {self._now()} was so slow that a speed was not updated")
            elif reason := self._start.lock(encoders.q):
                self._fail_premise(f"at {self._now()}, {reason}")
            self._readings.append((bridge.ticks, encoders.motion, bridge.current))
        elif bridge.phase is Phase.SPIN_UP:
            self._start.note(encoders.time, encoders.q)
        if self._readings or self._references:
            self._compare()
        if not self.broken and (bridge.phase is Phase.FAULT or bridge.supervisor.caught):
            self._fail_premise("the run has ended in a fault")

    def measure_rate(self) -> None:
        """Measure how often the rig is read. Call this a few times a second, in every phase."""
        self._timing.measure_rate(self._bridge.read_at, self._bridge.encoders.samples)

    # The verdict

    @property
    def proved(self) -> bool:
        """Whether the run is proved to its end, and no premise is known to fail."""
        return bool(self.proof and self.proof.proved and self.verdict == self.proof.verdict)

    @property
    def verdict(self) -> str:
        """The proof's own verdict, or else why that does not apply."""
        if not self.proof:
            return self._no_proof
        if not len(self.proof.rows):
            return self.proof.verdict
        if self.broken:
            return f"does not apply: {self.broken}"
        if self._bridge.phase in _BEFORE_THE_RUN and (reason := self._unmet_premise()):
            return f"{NOT_FOR_THE_NEXT}: {reason}"
        return UNDER_WAY if self._readings else self.proof.verdict

    @property
    def whereabouts(self) -> str:
        """Whether the rig has stayed inside the tube in this run, in words."""
        if self.tube.exit:
            return self.tube.exit.text()
        if not (self._handed_over and self.proof and len(self.proof.rows)) or self._readings:
            return NOT_WATCHED
        if self._bridge.ticks >= len(self.proof.rows):
            return f"{NOT_WATCHED} after t = {(len(self.proof.rows) - 1) * self._step:.3f} s, where it ends"
        return "inside"

    def obstacle(self) -> str:
        """Say why the configuration does not let the rig be armed now; empty if it does."""
        if self._required and not (self.proof and self.proof.proved):
            verdict = self.proof.verdict if self.proof else self._no_proof
            return f"the configuration requires a proof, and this run's is {verdict}"
        if self._required and (reason := self._unmet_premise()):
            return f"the configuration requires a proof, and this run's does not apply: {reason}"
        if self._stops_outside and not (self.proof and len(self.proof.rows)):
            return f"the configuration stops a rig that leaves its tube, and this run's is {self.verdict}"
        return ""

    def _unmet_premise(self) -> str:
        """Name a premise that would fail if the run began now."""
        if reason := self._start.at_arming(self._bridge.encoders.q):
            return reason
        if not self._bridge.command_filter.commander:  # the loop is not closed yet, so it cannot be armed
            return ""
        return self._other_law() or self._other_reference or self._timing.slow or self.other_delay()

    def _other_law(self) -> str:
        """Say how the law of the commander in charge differs from the proof's; empty if it does not."""
        commander = self._bridge.command_filter.commander
        return self._other_laws.get(commander, "the controller has not said which law it runs")

    def _hand_over(self, missed: int) -> None:
        """Check the first tick of tracking, and all that must be so from the start."""
        encoders = self._bridge.encoders
        self._handed_over = True
        self._timing.begin(encoders.time, missed)
        self._start.note(encoders.time, encoders.q)
        start = self._start.at_hand_over() or self._start.lock(encoders.q)
        if reason := start or self._other_law() or self._other_reference or self.other_delay():
            self._fail_premise(reason, stop=self._required)

    def _compare(self) -> None:
        """Compare the ticks that wait with the proof. Normally that is just the last one."""
        if not self.proof:
            if len(self._readings) > _LONGEST_BACKLOG:
                self._fail_premise("it came too late for the start of the run to be checked")
                self._readings.popleft()
                self._references.clear()
            return
        rows = self.proof.rows
        for _ in range(min(len(self._references), _CATCH_UP)):
            tick, sent = self._references.popleft()
            if tick < len(rows) and sent != (expected := rows[tick, REFERENCE:]).tobytes():
                self._compare_reference(np.frombuffer(sent), expected, tick)
        for _ in range(min(len(self._readings), _CATCH_UP)):
            tick, motion, current = self._readings.popleft()
            if tick < len(rows):
                self.tube.check(rows, tick, motion.ravel(), current)  # which begins with q and dq
        if self.tube.exit and not self.stop_cause:
            self._on_leaving(self.tube.exit.text())

    def _on_leaving(self, how: str) -> None:
        """Draw the conclusions from a rig that has left its tube."""
        if not self.broken:  # so the premise that has failed is one that the bridge cannot check
            suspects = "Its parameters or torques are not as stated"
            if not self._covers_jitter:
                suspects += (
                    f", or the timing of its readings matters: that was off by up to "
                    f"{1000 * self._timing.jitter:.2g} ms, which `uncertainty.jitter` can allow for"
                )
            self._fail_premise(f"{how}. {suspects}")
        if self._stops_outside:
            self.stop_cause = how

    def _compare_reference(self, sent: Array, expected: Array, tick: int) -> None:
        """Check a command's reference whose bytes are not the proof's. It may differ by rounding alone."""
        if difference := sample_difference(sent, expected, tick * self._step):
            reason = f"a live goal or another scenario has changed the reference: {difference}"
            self._fail_premise(reason, stop=self._required)

    def _fail_premise(self, reason: str, stop: bool = False) -> None:
        """Note that a premise has failed. The first reason stands. With `stop`, ask for the run to end."""
        self.broken = self.broken or reason
        if stop and not self.stop_cause:
            self.stop_cause = f"the configuration requires a proof, and this run's does not apply: {reason}"

    def _now(self) -> str:
        return f"t = {self._bridge.ticks * self._step:.3f} s"
