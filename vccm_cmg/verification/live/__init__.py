"""Checks of a running loop against its proof, tick by tick, for any plant. Nothing here needs ROS."""
