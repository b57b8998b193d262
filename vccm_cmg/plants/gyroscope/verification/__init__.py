"""The tube round a run: proved bounds on the sampled loop. Start at `proof.prove_tube`; see docs/proof.md."""
