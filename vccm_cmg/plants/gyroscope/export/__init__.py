"""The gyroscope's laws and references, described for export."""
