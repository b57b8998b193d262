"""The parts of a running loop that serve any plant: phases, the speed estimator, and guards on commands."""
