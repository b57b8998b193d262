"""The method for a plant that is given as expressions; docs/own-plant.md is the manual."""
