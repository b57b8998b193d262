"""Hold every claim that the commands print about 300 random plants against an independent loop.

The plants and the checks are those of test/equations/test_random_plants.py. A number sets the plants of each
kind, and a second one the first seed.
"""

import logging
import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "test"))

from harness import Scoreboard
from plant_claims.audit import Audit
from plant_claims.generator import KINDS, make


def listed(counts):
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def audited(kind, seeds):
    """Return the verdicts on these plants, the claims that were tried, the false ones, and the seconds."""
    logging.disable(logging.WARNING)
    verdicts, held, false, start = Counter(), Counter(), [], time.process_time()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            audit = Audit(make(kind, seed), Path(folder))
        verdicts.update(audit.verdicts)
        held += audit.held
        false += dict(audit.false).items()  # one of each sort
    return verdicts, held, false, time.process_time() - start


def main(each=50, first_seed=1000):
    board, held, false, spent = Scoreboard(), Counter(), 0, 0.0
    with ProcessPoolExecutor(len(KINDS)) as pool:
        results = pool.map(partial(audited, seeds=range(first_seed, first_seed + each)), KINDS)
        for kind, (verdicts, tried, untrue, seconds) in zip(KINDS, results, strict=True):
            board.report(f"{each} plants, {kind}", listed(verdicts))
            for sort, what in untrue:
                board.report(f"false claim, {sort}", what)
            held, false, spent = held + tried, false + len(untrue), spent + seconds
    board.report("claims held", listed(held))
    board.report("processor time", f"{spent:.0f} s")
    board.check(f"false claims about {each * len(KINDS)} plants", str(false), "0", not false)
    board.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
