"""The closed loop for any plant, and the integration of a plant between two ticks."""
