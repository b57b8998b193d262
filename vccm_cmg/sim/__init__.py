"""The sampled-data simulator: integrator, laboratory effects, closed loop and sweeps."""
