"""The VCCM law for a user's plant: find a geodesic, and integrate the gain along it."""
