"""`--workers` and `--scheduler`, for the commands whose work can be shared out."""

import argparse
import signal
from collections.abc import Iterator
from contextlib import contextmanager

import joblib

from vccm_cmg.errors import InputError


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", metavar="N", type=int, help="processes to use (default and most: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def processes(arguments: argparse.Namespace) -> int:
    """Return how many processes may work at once, as `in_parallel` takes it."""
    if arguments.scheduler:
        return -1
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"--workers must be 1 or more, not {arguments.workers}")
    cores: int = joblib.cpu_count()
    return min(arguments.workers or cores, cores)


@contextmanager
def sigterm_interrupts() -> Iterator[None]:
    """Within the block SIGTERM acts as Ctrl-C does, so that the workers end too."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
