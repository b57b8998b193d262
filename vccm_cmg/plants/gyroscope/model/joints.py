"""The index of each joint in q, dq and the currents. `signals.JOINTS` has their names, in this order."""

DISK, GIMBAL_C, GIMBAL_B, FRAME = range(4)
"""The frame is gimbal A."""
