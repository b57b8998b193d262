"""A user's plant, its virtual system, and the conditions C1 and C2 that tie the two together."""
