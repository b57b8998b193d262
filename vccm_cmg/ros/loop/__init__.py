"""The nodes' parts of the closed loop: states, commands, gains, goals and the proof's status."""
