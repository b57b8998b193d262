"""The synthesis node: a service that turns a design into a gain file."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from vccm_cmg.api.gyroscope import Gains, synthesize
from vccm_cmg.background import Background
from vccm_cmg.errors import InputError, JobError, VccmError
from vccm_cmg.files.disk.paths import user_path
from vccm_cmg.files.settings import Document
from vccm_cmg.files.shipped import find
from vccm_cmg.formatting import bounds_text
from vccm_cmg.method.certificate import Certificate
from vccm_cmg.plants.gyroscope.files.designs import load_design
from vccm_cmg.plants.gyroscope.synthesis.design import Design
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.parameters import OUTPUT_FOLDER
from vccm_cmg.ros.transport import topics
from vccm_cmg.srv import Synthesize

_MOST_REQUESTS = 16


class SynthesisNode(BaseNode):
    """Serves `synthesize`.

    Designs are solved in turn, each in a child process, which a time limit or a shutdown can end.
    They are read on another thread, so a bad request is refused at once even while one is being solved.
    """

    def __init__(self, output_folder: str = "gains", **options: Any) -> None:
        super().__init__("synthesis", **options)
        folder = self.declare_text("output_folder", output_folder, OUTPUT_FOLDER)
        self._folder = Path(os.path.realpath(user_path(folder)))
        if os.path.exists(self._folder) and not self._folder.is_dir():
            raise InputError(f"parameter output_folder: {folder} is not a folder")
        self._time_limit = self.declare_real(
            "time_limit", 600, "The seconds that one design may take.", 0.1, 86400
        )
        self._reader, self._solver = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._closed = threading.Event()
        self._requests = 0  # that are not yet answered
        self.create_service(
            Synthesize, topics.SYNTHESIZE, self._serve, callback_group=ReentrantCallbackGroup()
        )
        self.get_logger().info(f"ready; gain files go to {self._folder}")

    def destroy_node(self) -> None:
        self._closed.set()
        for worker in (self._reader, self._solver):
            worker.shutdown(cancel_futures=True)
        super().destroy_node()

    async def _serve(self, request: Synthesize.Request, response: Synthesize.Response) -> Synthesize.Response:
        self._requests += 1
        try:
            if self._requests > _MOST_REQUESTS:
                raise JobError(f"{_MOST_REQUESTS} requests are waiting already; ask again later")
            design, output = await self._on(self._reader, self._read, request)
            gains, proof = await self._on(self._solver, self._solve, design, output)
        except (VccmError, OSError) as error:
            response.message = str(error)
            self.get_logger().warning(response.message)
            return response
        finally:
            self._requests -= 1
        response.success = True
        response.gains = str(output)
        response.alpha, response.rate = gains.alpha, gains.rate
        response.message = f"at grid points: {bounds_text(gains.alpha, gains.rate)}"
        if proof:
            response.proved = proof.premises.proved and proof.rate > 0
            response.proved_alpha, response.proved_rate = proof.alpha, proof.rate
            said = [
                f"{proof.heading.lower()}: {bounds_text(proof.alpha, proof.rate)}",
                *proof.premises.lines(),
            ]
            response.message += f"; {'. '.join(said)}"
        self.get_logger().info(f"wrote {output}; {response.message}")
        return response

    async def _on(self, worker: ThreadPoolExecutor, work: Callable[..., Any], *arguments: Any) -> Any:
        """Return `work(*arguments)`, computed on the thread `worker` while the executor goes on."""
        executor = self.executor
        finished = Future(executor=executor)

        def wake(_: object) -> None:
            finished.set_result(True)
            executor.wake()

        job = worker.submit(work, *arguments)
        job.add_done_callback(wake)
        await finished
        return job.result()

    def _read(self, request: Synthesize.Request) -> tuple[Design, Path]:
        """Return the request's design, and the gain file to write, which must be in the output folder."""
        if bool(request.design) == bool(request.design_text):
            raise InputError("give either design (a shipped name or a path) or design_text (YAML)")
        source = find("designs", request.design) if request.design else None
        design = load_design(source or Document.from_text(request.design_text, "design_text", self._folder))
        name = request.output or f"{source.stem if source else 'design'}.json"
        output = Path(os.path.realpath(self._folder / name))
        if self._folder not in output.parents:
            raise InputError(f"output: {name} is not inside the output folder {self._folder}")
        if source and output == source.resolve():
            raise InputError(f"output: {name} is the design itself")
        return design, output

    def _solve(self, design: Design, output: Path) -> tuple[Gains, Certificate | None]:
        """Synthesise in a child process, within the time limit, and save the gains."""
        end = time.monotonic() + self._time_limit
        with closing(Background(_proved, design, niceness=0)) as child:  # no loop waits, but a user does
            while not (solved := child.answer(wait=0.05)):
                if self._closed.is_set():
                    raise JobError("the node is shutting down")
                if time.monotonic() > end:
                    limit = f"{self._time_limit:g} s"
                    raise JobError(f"the design took longer than the parameter time_limit, {limit}")
        gains, proof = solved
        gains.save(output)
        return gains, proof


def _proved(design: Design) -> tuple[Gains, Certificate | None]:
    """The child process's work. It asks for the certificate there, as making that takes time too."""
    gains = synthesize(design)
    return gains, gains.certificate
