"""Paths, and the one way in which files are read and the one in which they are written."""
