"""One replication under two policies, stepped and drawn on a thread while the page stays alive."""

import asyncio
import threading
import time
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import Future

from graftsim.app.pages import filled
from graftsim.app.scenes import scene_of
from graftsim.errors import GraftsimError, TooLargeError
from graftsim.matching.kernels import COMPILING, is_compiling
from graftsim.scenarios.model import Model
from graftsim.scenarios.scenario import Scenario

THREAD_NAME = "graftsim page"
MAX_PEOPLE = 20_000
"""In the replication that is watched. A step cannot be cancelled, so it must not be long."""
_SECONDS_PER_PERIOD = 0.6
_SECONDS_OF_PATIENCE = 0.5


def watchable(scenario: Scenario) -> Scenario:
    """The scenario at the middle of any uncertain inputs, unless too many people would arrive."""
    if (size := scenario.points[0].population.size) > MAX_PEOPLE:
        raise TooLargeError(
            f"about {size:,.0f} people would arrive, and the limit for watching is "
            f"{MAX_PEOPLE:,}. A study can take more."
        )
    return scenario.at_middle()


class Watch:
    """It keeps a period ahead of what is shown, so that a step seldom has to wait."""

    def __init__(
        self,
        scenario: Scenario,
        replication: int,
        period: int,
        changed: Callable[[], Awaitable[None]],
    ) -> None:
        self._scenario, self._point, self._changed = scenario, scenario.points[0], changed
        self.replication, self.periods = replication, self._point.settings.periods
        self.reached = period
        """The period that the user has come to. A run that was cut short for now ends before it."""
        self.playing = False
        self.frame: str | None = None
        """The latest period to be drawn, as HTML."""
        self.notice = ""
        """Why the user has to wait."""
        self.error = ""
        self._models: list[Model] = []
        self._last_drawn = (-1, "")
        self._closed = False
        self._asked = asyncio.Event()
        self._task = asyncio.create_task(self._run())

    @property
    def period(self) -> int:
        """The one that is asked for."""
        return min(self.reached, self.periods)

    @property
    def can_step(self) -> bool:
        return self.period < self.periods and not self.error

    def step(self) -> None:
        if self.can_step:
            self.reached += 1
        self.play(self.playing)

    def play(self, playing: bool) -> None:
        self.playing = playing and self.can_step
        self._asked.set()

    def close(self) -> None:
        """Its thread ends with the step that it is on."""
        self._closed = True
        self._asked.set()

    async def _run(self) -> None:
        try:
            await self._keep_up()
        except GraftsimError as error:
            self.error = str(error)
        except Exception as error:
            traceback.print_exc()
            self.error = f"graftsim failed with {error!r}. The terminal has the details."
        for model in self._models:
            model.release()
        self.playing, self.notice = False, ""
        await self._changed()

    async def _keep_up(self) -> None:
        while not self._closed:
            period = self.period
            self.frame = await self._drawn(period)
            due = time.monotonic() + _SECONDS_PER_PERIOD
            await self._changed()
            if self.period == period and self.can_step:
                await self._drawn(period + 1)
            while self.period == period and not self._closed:
                self._asked.clear()
                if not self.playing:
                    await self._asked.wait()
                elif (early := due - time.monotonic()) > 0:
                    await asyncio.sleep(early)
                else:
                    self.step()

    async def _drawn(self, period: int) -> str:
        if self._last_drawn[0] != period:
            drawing = _on_a_thread(lambda: self._draw(period))
            while not (await asyncio.wait([drawing], timeout=_SECONDS_OF_PATIENCE))[0]:
                awaited = f"Working on period {self.period}…" if self.period >= period else ""
                await self._give_notice(COMPILING if is_compiling() else awaited)
            self._last_drawn = period, drawing.result()
            await self._give_notice("")
        return self._last_drawn[1]

    async def _give_notice(self, notice: str) -> None:
        if notice != self.notice:
            self.notice = notice
            await self._changed()

    def _draw(self, period: int) -> str:
        point = self._point
        self._models = self._models or [
            Model(self._scenario, table["label"], replication=self.replication)
            for table in point.policies
        ]
        for model in self._models:
            while model.period < period and not self._closed:
                model.step()
        if self._closed:
            return ""
        return filled(
            "watch",
            scene=scene_of(self._scenario, self._models),
            settings=point.settings,
            notes=point.notes,
            period=period,
            replication=self.replication,
        )


def _on_a_thread(work: Callable[[], str]) -> asyncio.Future[str]:
    """Not `asyncio.to_thread`, for whose threads Ctrl-C would wait."""
    future: Future[str] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name=THREAD_NAME, daemon=True).start()
    return asyncio.wrap_future(future)
