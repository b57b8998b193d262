"""Recordings as ROS keeps them: bags, and PlotJuggler's layout. None of it needs ROS."""
