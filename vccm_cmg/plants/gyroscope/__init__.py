"""The control moment gyroscope. Joints: 1 = disk D, 2 = gimbal C, 3 = gimbal B, 4 = gimbal A."""
