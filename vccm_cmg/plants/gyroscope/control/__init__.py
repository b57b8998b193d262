"""What runs at each tick: the gyroscope's three laws, and its supervisor."""
