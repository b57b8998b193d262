"""The gyroscope's bridge, its Quanser driver, the emulated card and commissioning. None of it needs ROS."""
