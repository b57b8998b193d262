"""The interfaces that every plant plugs into: a plant, a law, a reference, a run and a tube."""
