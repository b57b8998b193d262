"""Independent tasks on this machine's cores, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib

from vccm_cmg.errors import InputError, JobError

Outcome = TypeVar("Outcome")
_CONNECT_SECONDS = 10


def in_parallel(
    tasks: Iterable[Callable[[], Outcome]], processes: int = -1, ordered: bool = True
) -> Generator[Outcome, None, None]:
    """Yield each task's result. Closing the generator cancels the tasks that are left.

    Args:
        tasks: functions that can be pickled, such as a `functools.partial` of a module's function.
        processes: how many run at once; -1 is one for each core, or inside `cluster` each of its workers.
            With 1 they run in this process.
        ordered: whether the results come in the tasks' order, or else as they end.

    Raises:
        JobError: if a worker is lost.
    """
    return_as = "generator" if ordered else "generator_unordered"
    parallel = joblib.Parallel(processes, return_as=return_as, max_nbytes=None)  # no array arrives read-only
    results = parallel(joblib.delayed(task)() for task in tasks)
    try:
        for result in results:  # noqa: UP028 - `yield from` would close it outside the filter below
            yield result
    except (BrokenExecutor, CancelledError, OSError) as error:
        raise JobError(f"a worker or the scheduler was lost ({type(error).__name__})") from None
    finally:
        with warnings.catch_warnings():  # joblib warns of the tasks that an early stop cancels
            warnings.simplefilter("ignore", UserWarning)
            results.close()


@contextmanager
def cluster(scheduler: str | None) -> Iterator[None]:
    """Within the block, have `in_parallel` use this Dask scheduler's workers, if an address is given.

    Raises:
        JobError: if the scheduler does not answer, has no worker, or has one without our version.
    """
    if not scheduler:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("work on a cluster needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (ValueError, TypeError, IndexError):
        raise InputError(f"{scheduler!r} is not a scheduler's address; write tcp://HOST:PORT") from None
    except OSError:
        raise JobError(f"no Dask scheduler answered at {scheduler}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise JobError(f"the Dask scheduler at {scheduler} has no workers") from None
        versions: Any = client.get_versions(packages=["vccm_cmg"])
        ours = versions["client"]["packages"]["vccm_cmg"]
        for worker, found in versions["workers"].items():
            if (theirs := found["packages"]["vccm_cmg"]) != ours:
                raise JobError(f"the Dask worker {worker} needs vccm_cmg {ours}, but has {theirs or 'none'}")
        with joblib.parallel_config(backend="dask", client=client):
            yield
