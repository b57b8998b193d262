"""The nodes' parts of the gyroscope's loop: states, commands, gains, goals and the proof's status."""
