"""The pages, and the requests that their scripts make."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from importlib.resources import files
from mimetypes import MimeTypes
from pathlib import Path, PurePosixPath
from threading import Timer
from typing import Any

import msgspec
from flask import Blueprint, Response, abort, render_template, request

from apneacheck import InputError
from apneacheck_plugins.app import tasks
from apneacheck_plugins.app.advice import page_without_options
from apneacheck_plugins.app.folders import list_folder, show_folder
from apneacheck_plugins.app.job import Job
from apneacheck_plugins.app.memory import PERIODS, Choices, Storage
from apneacheck_plugins.app.places import found_places, offer

REPORTS_SHOWN = 8
_PLUGINS = files("apneacheck_plugins")
_ASSETS = {
    "page.css": _PLUGINS / "report" / "pages" / "web" / "page.css",
    **{file.name: file for file in (_PLUGINS / "app" / "web").iterdir()},
}
_TYPES = MimeTypes()  # Python's own table: Windows' registry can call a script plain text.
_BODY = re.compile(r"</head>\s*<body[^>]*>")

Json = dict[str, Any]


@dataclass(frozen=True)
class Routes:
    storage: Storage
    job: Job
    end: Callable[[], None]

    def blueprint(self) -> Blueprint:
        site = Blueprint("app", __name__)
        site.get("/")(self.home)
        site.get("/web/<name>")(self.asset)
        site.get("/results/<path:name>")(self.result)
        site.get("/oscar/<path:folder>")(self.oscar)
        for question in (self.places, self.status, self.folder):
            site.get(f"/api/{question.__name__}")(question)
        for order in (self.check, self.export, self.cancel, self.show, self.quit):
            site.post(f"/api/{order.__name__}")(order)
        site.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
        site.register_error_handler(404, lambda _: (render_template("missing.html"), 404))
        return site

    def home(self) -> str:
        memory = self.storage.recall()
        reports = [it for it in memory.reports.items() if self.storage.find(f"{it[0]}/report.html")]
        reports.sort(key=lambda report: report[1].when.isoformat(), reverse=True)
        return render_template(
            "home.html",
            choices=memory.choices,
            periods=PERIODS,
            reports=reports[:REPORTS_SHOWN],
            results=self.storage.results,
        )

    def asset(self, name: str) -> Response:
        return _file(name, _ASSETS[name].read_bytes()) if name in _ASSETS else abort(404)

    def result(self, name: str) -> Response:
        """Read at once: on Windows, a file that is held open cannot be replaced by a new check."""
        try:
            content = self._existing(name).read_bytes()
        except OSError:
            abort(404)
        if name.endswith(".html"):
            bar = self._bar("/".join(PurePosixPath(name).parts[:2]))
            page = page_without_options(content.decode(errors="replace"))
            content = _BODY.sub(lambda body: body[0] + bar, page, count=1).encode()
        return _file(name, content)

    def oscar(self, folder: str) -> str:
        path = self._existing(folder) / tasks.EXPORT
        return render_template("oscar.html", folder=folder, export=tasks.EXPORT, path=path)

    def places(self) -> Json:
        found = offer(self.storage.recall().choices.place)
        return dict(msgspec.to_builtins(found._asdict()))

    def status(self) -> Json:
        return {"name": self.job.name, **asdict(self.job.status)}

    def folder(self) -> Json:
        return list_folder(request.args.get("path", ""), all_files="all" in request.args)

    def check(self) -> Json:
        try:
            choices = msgspec.convert(request.get_json(), Choices)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise InputError(f"These choices cannot be used ({error}). Correct them.") from error
        self.job.start("check", partial(tasks.check, self.storage, choices))
        return self.status()

    def export(self) -> Json:
        folder = request.args["folder"]
        self._existing(folder)
        if not (self.job.is_running and self.job.name == folder):  # The page was reloaded.
            self.job.start(folder, partial(tasks.export, self.storage, folder, found_places()))
        return self.status()

    def cancel(self) -> Json:
        self.job.cancel()
        return self.status()

    def show(self) -> Json:
        name = request.args.get("folder")
        folder = self.storage.find(name) if name else self.storage.results
        if folder is None or not folder.is_dir():  # Opening a file would run it.
            raise InputError("That folder has been moved or deleted. Check the nights again.")
        show_folder(folder)
        return {}

    def quit(self) -> Json:
        Timer(0.3, self.end).start()  # Time for this answer to leave.
        return {}

    def _existing(self, name: str) -> Path:
        return self.storage.find(name) or abort(404)

    def _bar(self, folder: str) -> str:
        pdfs = sorted(self._existing(folder).glob("*.pdf"), key=lambda pdf: (len(pdf.name), pdf))
        return render_template("report_bar.html", folder=folder, pdfs=[pdf.name for pdf in pdfs])


def _file(name: str, content: bytes) -> Response:
    return Response(content, mimetype=_TYPES.guess_type(name)[0] or "application/octet-stream")
