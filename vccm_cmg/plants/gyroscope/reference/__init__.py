"""References to track: steps, sines, tables and planned moves."""
