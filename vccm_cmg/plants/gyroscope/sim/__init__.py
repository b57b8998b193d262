"""The simulated gyroscope: scenarios, laboratory effects, the spin-up and sweeps."""
