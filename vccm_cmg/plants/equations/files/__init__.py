"""Plant files, and the gain files that are made from them."""
