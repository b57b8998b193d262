"""The rig in virtual time, with the bridge's proof held against it as the node does."""

from bench_card import Bench

from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.reference.outline import Outline
from vccm_cmg.plants.gyroscope.verification.live.proved_run import prove_run
from vccm_cmg.plants.gyroscope.verification.live.run_watch import RunWatch

_proofs = {}


class WatchedBench(Bench):
    """`truth` has the scenario's keys that differ on the card. The proof does not hear of them."""

    def __init__(self, scenario, truth=None, proof_comes=True, **settings):
        super().__init__({**scenario, **(truth or {})}, **settings)
        stated = self.experiment
        if truth:
            stated = Bench(scenario, **settings).experiment
        key = repr((scenario, self.settings.changed(proof="report", on_leaving_tube="report")))
        if key not in _proofs:
            _proofs[key] = prove_run(stated, self.settings)
        self.proof, self.watch = _proofs[key], RunWatch(stated, self.settings, self.bridge)
        self.missed, self._answered, self.verdicts = 0, True, []
        if proof_comes:
            self.watch.take_proof(self.proof)
        self.watch.hear_law(self.commander, "")
        self.watch.hear_outline(Outline.of(stated.trajectory(), self.step, stated.scenario.ticks))

    def once(self):
        bridge = self.bridge
        self.missed += bridge.phase is Phase.TRACKING and not self._answered
        super().once()
        self.watch.after_tick(self.missed)
        if self.watch.stop_cause:
            bridge.stop()
        self._answered = self.answering
        if self.answering:
            self.watch.hear_command(0, self.reference[bridge.ticks].packed.tobytes())
        self.watch.measure_rate()
        self.verdicts.append(self.watch.verdict)

    def arm(self):
        """Arm from rest, and run up to the hand-over."""
        self.run(0.05).bridge.arm()
        self.watch.new_run()
        self.run(30, Phase.TRACKING)
        assert self.bridge.phase is Phase.TRACKING, self.bridge.supervisor.cause
        return self

    def finish(self):
        return self.run(60, Phase.IDLE)
