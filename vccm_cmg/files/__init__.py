"""Reading and writing files, whatever plant they are for: settings, gains and tables."""
