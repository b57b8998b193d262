"""A node's life in its process: start, parameters, waiting for messages, priority and shutdown."""
