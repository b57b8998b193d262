"""What rviz is given: the robot's description, and markers."""
