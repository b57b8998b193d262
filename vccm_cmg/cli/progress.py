"""The progress bar of a long command."""

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


def progress() -> Progress:
    """Return a bar on standard error that shows only in a terminal, and is gone once the work is."""
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
