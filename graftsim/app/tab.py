"""One browser tab: what its buttons do, and what it shows."""

from collections.abc import Callable, Sequence
from pathlib import Path

from shiny import Session, reactive, render, ui
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response

from graftsim.app.form import Form
from graftsim.app.offers import Offer
from graftsim.app.pages import filled
from graftsim.app.study import MAX_PEOPLE, Study
from graftsim.app.watch import Watch


class Tab:
    """It has models and a study of its own, and both end with it."""

    def __init__(self, session: Session, offer: Offer, plugins: Sequence[Path]) -> None:
        self._session, self._plugins = session, plugins
        self._form = Form(session, offer)
        self._watch: Watch | None = None
        self._study: Study | None = None
        """The last that was asked for."""
        self._earlier: Study | None = None
        """The last to finish before it, which is kept until another does."""
        self._open = True
        self._news = reactive.Value(object())
        """Set anew whenever the watch or the study has moved on."""
        session.on_ended(self._end)

        self._on(self._form.to_watch, self._follow_the_controls, ignore_none=False)
        self._on(session.input.step, self._step)
        self._on(session.input.play, self._play_or_pause)
        self._on(session.input.reset, lambda: self._start_watching(period=0))
        self._on(session.input.others, lambda: self._start_watching(later_replications=1))
        self._on(session.input.run, self._start_study)
        self._on(session.input.cancel, self._cancel_study)
        self._show("watch", lambda: self._watch.frame if self._watch else None)
        self._show("watch_status", self._watch_status)
        self._show("study_status", self._study_status)
        self._show("study", self._study_results)
        reactive.effect(self._update_buttons)
        self._address = session.dynamic_route("files", self._file)

    def _on(self, event: Callable[[], object], act: Callable[[], object], **how: bool) -> None:
        @reactive.effect
        @reactive.event(event, **how)
        def _() -> None:
            act()
            self._news.set(object())

    def _show(self, name: str, html: Callable[[], str | None]) -> None:
        """Fill the place of this name, and again whenever its HTML changes."""
        shown = reactive.Value("")

        @reactive.effect
        def _() -> None:
            self._news()
            with reactive.isolate():
                before = shown()
            if (now := html()) is not None and now != before:
                shown.set(now)

        @self._session.output(id=name, suspend_when_hidden=False)
        @render.ui
        def _output() -> ui.HTML:
            return ui.HTML(shown())

    async def _changed(self) -> None:
        if not self._open:  # Shiny may be ending the session with the lock in hand.
            return
        async with reactive.lock():
            if self._open:
                self._news.set(object())
                await reactive.flush()

    async def _end(self) -> None:
        self._open = False
        if self._watch:
            self._watch.close()
        for study in filter(None, (self._study, self._earlier)):
            await study.end()

    def _follow_the_controls(self) -> None:
        if self._form.to_watch():
            self._start_watching()
        elif self._watch:
            self._watch.play(False)

    def _start_watching(self, period: int | None = None, later_replications: int = 0) -> None:
        """By default at the period that was reached, so that a change shows what it does."""
        if (scenario := self._form.to_watch()) is None:
            return
        old, replication, playing = self._watch, 1, False
        if old:
            old.close()
            replication = old.replication + later_replications
            if period is None:
                period, playing = old.reached, old.playing
        self._watch = Watch(scenario, replication, period or 0, self._changed)
        self._watch.play(playing)

    def _step(self) -> None:
        if self._watch and self._form.to_watch():
            self._watch.play(False)
            self._watch.step()

    def _play_or_pause(self) -> None:
        if self._watch and self._form.to_watch():
            self._watch.play(not self._watch.playing)

    def _start_study(self) -> None:
        if (scenario := self._form.to_study()) and not self._is_studying():
            keep = self._finished()
            for study in filter(None, {self._study, self._earlier} - {keep}):
                study.remove_files()
            self._earlier = keep
            self._study = Study(scenario, self._plugins, self._changed)

    def _cancel_study(self) -> None:
        if self._study:
            self._study.cancel()

    def _finished(self) -> Study | None:
        return self._study if self._study and self._study.state == "finished" else self._earlier

    def _is_studying(self) -> bool:
        return self._study is not None and self._study.state == "running"

    def _update_buttons(self) -> None:
        self._news()
        watch, good = self._watch, self._form.to_watch() is not None
        can_step = good and watch is not None and watch.can_step
        enabled = {"step": can_step, "play": can_step, "reset": good, "others": good}
        enabled["run"] = self._form.to_study() is not None and not self._is_studying()
        enabled["cancel"] = self._is_studying()
        for name, is_enabled in enabled.items():
            ui.update_action_button(name, disabled=not is_enabled)
        ui.update_action_button("play", label="Pause" if watch and watch.playing else "Play")

    def _watch_status(self) -> str:
        marked = {} if self._form.to_watch() else dict(self._form.marked())
        marked.pop("replications", None)
        return filled("watch_status", watch=self._watch, marked=marked)

    def _study_status(self) -> str:
        finished, scenario = self._finished(), self._form.to_study()
        is_current = finished and scenario and scenario.to_toml() == finished.scenario.to_toml()
        return filled(
            "study_status",
            study=self._study,
            scenario=scenario,
            marked={} if scenario else self._form.marked(),
            outdated=finished and not is_current,
            most=MAX_PEOPLE,
            address=self._address,
        )

    def _study_results(self) -> str:
        return filled("study", study=self._finished(), address=self._address)

    def _file(self, request: Request) -> Response:
        """The browser names a study and one of its three files, and never a path."""
        name, wanted = (request.query_params.get(word) for word in ("study", "file"))
        fresh = {"Cache-Control": "no-store"}
        for study in filter(None, (self._finished(), self._study)):
            if study.file.stem != name:
                continue
            if wanted == "scenario":
                return FileResponse(study.file, headers=fresh, filename=study.file.name)
            if study.state == "finished" and wanted == "results":
                return FileResponse(study.archive, headers=fresh, filename=study.archive.name)
            if study.state == "finished" and wanted == "report":
                return FileResponse(study.results / "report.html", headers=fresh)
        return PlainTextResponse("That study is not here. Run it again.", 404)
