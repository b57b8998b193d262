"""From a design to the gyroscope's table of gains, with its bounds and its checks."""
