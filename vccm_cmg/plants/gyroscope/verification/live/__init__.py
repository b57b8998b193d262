"""A proof held against the run that it is for, tick by tick. Nothing here needs ROS."""
