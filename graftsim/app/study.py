"""A study that the page runs, in a process of its own so that it can be stopped at any time."""

import asyncio
import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from graftsim.matching.kernels import COMPILING, is_compiling, never_compiled
from graftsim.scenarios.scenario import Scenario

MAX_PEOPLE = 5_000_000
"""Simulated in all, over the replications and the policies: some minutes' work."""
_SECONDS_TO_END = 3

State = Literal["refused", "running", "finished", "cancelled", "failed"]


class Study:
    """It runs the very file that the user can download, so the command gives the same numbers."""

    def __init__(
        self, scenario: Scenario, plugins: Sequence[Path], changed: Callable[[], Awaitable[None]]
    ) -> None:
        self.scenario, self._changed = scenario, changed
        self._plugins = [plugin.absolute() for plugin in plugins]
        self._folder = TemporaryDirectory(prefix="graftsim-", ignore_cleanup_errors=True)
        # Named by its contents, so that the command finds this file among other downloads.
        mark = sha256(scenario.to_toml().encode()).hexdigest()[:6]
        stem = re.sub(r"\W+", "-", scenario.name).strip("-") + f"-study-{mark}"
        self.file = Path(self._folder.name, f"{stem.lstrip('-')}.toml")
        self.results = self.file.with_suffix("")
        self.archive = self.file.with_suffix(".zip")
        scenario.save(self.file)
        self.people = round(scenario.points[0].cost * scenario.replications)
        self.state: State = "running" if self.people <= MAX_PEOPLE else "refused"
        self.done, self.error = 0, ""
        self._first_use = never_compiled() or is_compiling()
        self._cancelled = asyncio.Event()
        self._task = asyncio.create_task(self._run())

    @property
    def command(self) -> str:
        words = ["graftsim", "run", self.file.name]
        words += [word for plugin in self._plugins for word in ("--plugin", str(plugin))]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    @property
    def notice(self) -> str:
        return COMPILING if self._first_use and not self.done else ""

    def cancel(self) -> None:
        self._cancelled.set()

    async def end(self) -> None:
        """Leave no process and no file behind."""
        self.cancel()
        await asyncio.wait([self._task], timeout=2 * _SECONDS_TO_END)
        self.remove_files()

    def remove_files(self) -> None:
        self._folder.cleanup()

    async def _run(self) -> None:
        if self.state == "refused":
            return
        try:
            status = await self._run_worker()
        except OSError as error:
            status, self.error = 1, f"the study's process could not start: {error}."
        if self._cancelled.is_set():
            self.state = "cancelled"
        elif status:
            self.state = "failed"
            self.error = self.error or "the study's process ended early. See the terminal."
        else:
            self.state = "finished"
        await self._changed()

    async def _run_worker(self) -> int:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "graftsim.app.worker"),
            *map(str, (os.getpid(), self.file, self.results, *self._plugins)),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the server, which then ends this in good order.
        )
        cancelling = asyncio.create_task(self._end_if_cancelled(process))
        await self._follow(process)
        status = await process.wait()
        cancelling.cancel()
        return status

    async def _follow(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout
        async for line in process.stdout:
            news = json.loads(line)
            self.done, self.error = news.get("done", self.done), news.get("error", "")
            await self._changed()

    async def _end_if_cancelled(self, process: asyncio.subprocess.Process) -> None:
        await self._cancelled.wait()
        with suppress(ProcessLookupError):
            process.terminate()
            await asyncio.sleep(_SECONDS_TO_END)
            process.kill()
