"""The parts of a tube's proof that serve any plant. docs/proof.md has the argument; start at `induction`."""
