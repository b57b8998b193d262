"""The drivers behind the bridge, the bridge itself, and an emulated card. None of it needs ROS."""
