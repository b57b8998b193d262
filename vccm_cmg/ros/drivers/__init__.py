"""Drivers that reach a rig through ROS."""
