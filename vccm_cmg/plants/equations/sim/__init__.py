"""A user's plant in the closed loop, and the premises that its run is held against."""
