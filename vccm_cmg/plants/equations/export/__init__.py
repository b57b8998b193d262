"""The laws of a user's plant, described for export."""
