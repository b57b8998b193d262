"""Columns of numbers against time, read from and written to CSV and MATLAB files."""
