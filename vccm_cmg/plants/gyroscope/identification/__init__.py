"""A rig's parameters from recordings. Start at `estimate.identify`; docs/identification.md explains it."""
