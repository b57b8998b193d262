"""What travels between nodes, and how far: topics, their bytes, and the DDS profile."""
