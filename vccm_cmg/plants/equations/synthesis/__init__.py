"""From a design to gains for a user's plant, with their bounds and their checks."""
