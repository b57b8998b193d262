"""A user's formulas: parsing them, and proving that they are smooth, equal or never zero."""
