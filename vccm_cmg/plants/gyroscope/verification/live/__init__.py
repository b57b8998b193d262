"""The bridge's proof, compared tick by tick with the run that it is for. Nothing here needs ROS."""
