"""One NPV-VCCM command, feed-forward included, against the plain version on RegularGridInterpolator."""

import numpy as np
from harness import Scoreboard, seconds
from peers import Plain

import vccm_cmg as vc


def race(board: Scoreboard, name: str) -> None:
    gains = vc.load_gains(name)
    law, plain = vc.Controller(gains, "npv_vccm"), Plain(gains)
    q, dq = np.array([0.0, 0.3, -0.2, 0.0]), np.array([47.0, 0.4, -0.3, 0.0])
    reference = vc.Reference(q=[0, 0.2, -0.1, 0], dq=[45, 0.1, 0.2, 0], ddq=[1, 0.3, -0.2, 0])
    np.testing.assert_allclose(
        law.command(q, dq, reference), plain.command("npv_vccm", q, dq, reference), atol=1e-12
    )
    ours = seconds(lambda: law.command(q, dq, reference), repeats=5, calls=5000)
    peer = seconds(lambda: plain.command("npv_vccm", q, dq, reference), repeats=5, calls=300)
    figure = f"{ours * 1e6:.1f} us against {peer * 1e6:.0f} us, {peer / ours:.0f} times faster"
    board.check(f"one command, {name}", figure, "10 times", peer >= 10 * ours)


if __name__ == "__main__":
    scoreboard = Scoreboard()
    race(scoreboard, "om1_npv_l2")
    race(scoreboard, "om1_rig")
    scoreboard.finish()
