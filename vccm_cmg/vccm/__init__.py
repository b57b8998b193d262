"""The VCCM method for any plant."""
