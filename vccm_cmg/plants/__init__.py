"""The two kinds of plant: the built-in gyroscope, and one that a user gives as equations."""
