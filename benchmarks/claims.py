"""Hold every claim that the commands print about 300 random plants against an independent loop.

The plants and the checks are those of test/symbolic/test_random_plants.py. A number sets the plants of each
kind, and a second one the first seed.
"""

import logging
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "test"))

from harness import Scoreboard
from plant_claims.audit import Audit
from plant_claims.generator import KINDS, make


def listed(counts):
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def main(each=50, first_seed=1000):
    board, held, false, start = Scoreboard(), Counter(), 0, time.process_time()
    logging.disable(logging.WARNING)
    for kind in KINDS:
        verdicts = Counter()
        for seed in range(first_seed, first_seed + each):
            with tempfile.TemporaryDirectory() as folder:
                audit = Audit(make(kind, seed), Path(folder))
            verdicts.update(audit.verdicts)
            held += audit.held
            false += len(audit.false)
            for sort, what in dict(audit.false).items():
                board.report(f"false claim, {sort}", what)
        board.report(f"{each} plants, {kind}", listed(verdicts))
    board.report("claims held", listed(held))
    board.report("processor time", f"{time.process_time() - start:.0f} s")
    board.check(f"false claims about {each * len(KINDS)} plants", str(false), "0", not false)
    board.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
