"""The parts of a running loop that serve any plant: the speed estimator, and the guards on commands."""
