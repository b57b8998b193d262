"""`make demo`: gains from the synthesis service, a `lab` run through the nodes, and its tube in out/."""

import sys

from vccm_cmg.cli.main import main as command
from vccm_cmg.composition.loop import private_session
from vccm_cmg.errors import JobError, VccmError
from vccm_cmg.nodes.synthesis import SynthesisNode
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.transport import topics
from vccm_cmg.srv import Synthesize

DESIGN, SCENARIO, FOLDER = "om1_wide", "om1_lab", "out"


def request_gains() -> Synthesize.Response:
    with private_session() as session:
        session.add(SynthesisNode, FOLDER)
        client = session.add(BaseNode, "demo").create_client(Synthesize, topics.SYNTHESIZE)
        if not client.wait_for_service(30):
            raise JobError("the synthesis service did not appear")
        reply = client.call_async(Synthesize.Request(design=DESIGN))
        session.spin(reply.done)
    if session.interrupted:
        raise JobError("interrupted")
    if not reply.result().success:
        raise JobError(reply.result().message)
    return reply.result()


def main() -> int:
    print(f"1/2 Asking the synthesis service for the design {DESIGN}", flush=True)
    try:
        reply = request_gains()
    except VccmError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    print(reply.message.replace("; ", "\n"), f"Wrote {reply.gains}", sep="\n")
    print(f"\n2/2 Running {SCENARIO} through the nodes, and proving its tube", flush=True)
    options = [
        "--gains",
        f"{FOLDER}/{DESIGN}.json",
        "--controller",
        "npv_vccm",
        "--plot",
        f"{FOLDER}/demo.png",
    ]
    return command(["run", SCENARIO, *options])


if __name__ == "__main__":
    sys.exit(main())
