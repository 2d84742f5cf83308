"""One run on Prefect's runner, which claims it, starts its process, and sees a crash or a cancel.

A runner is asked for one run at a time. Left to poll, it would start the oldest overdue run first.
"""

import asyncio
import time
from threading import Thread

import httpx
from prefect.client.schemas.objects import FlowRun
from prefect.runner import Runner


class Slot(Thread):
    def __init__(self, runner: Runner, flow_run: FlowRun) -> None:
        super().__init__(daemon=True)
        self.runner, self.flow_run = runner, flow_run
        self.started_at_s = time.monotonic()
        self.must_end = False
        self.fault: Exception | None = None

    def run(self) -> None:
        try:
            asyncio.run(self._attend())
        except* httpx.HTTPError:
            pass  # the run is still scheduled, and is started when the server is back
        except* Exception as faults:
            self.fault = faults.exceptions[0]

    async def _attend(self) -> None:
        watch = asyncio.create_task(self._end_when_asked())
        await self.runner.start(run_once=True)
        watch.cancel()

    async def _end_when_asked(self) -> None:
        while True:  # again and again: the process may not have started yet
            await asyncio.sleep(0.2)
            if self.must_end and self.runner.started:
                await self.runner.cancel_all()
