"""`vccm-cmg report --replay` on one hour at 500 Hz, and our reader against decoding with `rosbags`.

The bag is a simulated run on the `lab` plant, less one command in a hundred and a few states.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import Scoreboard

HOUR = 3600
SCENARIO = {
    "mode": "om1",
    "plant": "lab",
    "duration": HOUR,
    "reference": {
        "type": "sine",
        "frequency": 0.2,
        "q2": {"amplitude": 0.4},
        "q3": {"amplitude": 0.3},
        "dq1": {"offset": 45, "amplitude": 5},
    },
}
_PEER_MESSAGES = 200_000


def make(folder: str) -> None:
    from made_bags import messages, write_bag

    import vccm_cmg as vc

    stream = enumerate(messages(vc.simulate(SCENARIO)))
    write_bag(folder, (message for k, message in stream if k % 200 != 199 and k % 100_000 != 50_000))


def race(board: Scoreboard, bag: Path) -> None:
    from rosbags.highlevel import AnyReader

    from vccm_cmg.plants.gyroscope.recording.load import load_recording

    start = time.process_time()
    load_recording(bag)
    ours = time.process_time() - start
    with AnyReader([bag]) as reader:
        start = time.process_time()
        for connection, _, data in itertools.islice(reader.messages(), _PEER_MESSAGES):
            reader.deserialize(data, connection.msgtype)
        peer = (time.process_time() - start) * reader.message_count / _PEER_MESSAGES
    figure = f"{ours:.1f} s against {peer:.0f} s, {peer / ours:.1f} times faster"
    board.report(f"processor time to read it, against rosbags on {_PEER_MESSAGES} messages, scaled", figure)


def measure(board: Scoreboard, bag: Path) -> None:
    command = [sys.executable, "-m", "vccm_cmg", "report", bag, "--replay", "--json", "-o", f"{bag}.html"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        result = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    seconds, gigabytes = time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9
    timing = result["timing"]
    assert timing["samples"] + timing["dropped"] == 500 * HOUR + 1
    assert (result["replay"]["compared"], result["replay"]["differing"]) == (
        timing["samples"] - timing["unanswered"],
        0,
    )
    board.report(
        "the bag", f"{timing['samples']} states, {sum(f.stat().st_size for f in bag.iterdir()) / 1e6:.0f} MB"
    )
    board.check(
        "time to report",
        f"{seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of processor)",
        "60 s",
        seconds <= 60,
    )
    board.check("peak memory", f"{gigabytes:.2f} GB", "1 GB", gigabytes <= 1)


if __name__ == "__main__":
    if sys.argv[1:]:  # in a child, as Linux would count a large parent in the report's peak memory
        make(sys.argv[1])
        sys.exit()
    scoreboard = Scoreboard()
    with tempfile.TemporaryDirectory() as scratch:
        hour = Path(scratch, "hour")
        subprocess.run([sys.executable, __file__, hour], check=True)
        measure(scoreboard, hour)
        race(scoreboard, hour)
    scoreboard.finish()
