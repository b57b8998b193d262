"""What any driver offers the bridge, and the timing of its samples. None of it needs ROS."""
