"""The server's four addresses: the page, an action, an upload and a download."""

import json
from collections.abc import AsyncIterator
from typing import Any

from pydantic import Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from dctwin.reports.pages import script_source, script_with_maps
from dctwin.web.desk import Desk
from dctwin.web.project import files_of, upload_path
from dctwin.web.tasks import faults_in
from dctwin.web.views import DATA, Sight, page, view
from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io import files

MOST_ASKED = 1 << 22  # bytes of an action
POLICY = (
    "default-src 'none'; script-src {}; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _Asked(Params):
    action: str = "look"
    arguments: dict[str, Any] = Field(default_factory=dict)
    sight: Sight = Sight()


async def _at_most(request: Request, most: int, refusal: str) -> AsyncIterator[bytes]:
    """Refused by the size that it declares, or else as soon as it has passed the limit."""
    declared = request.headers.get("content-length", "0")
    size = 0
    if not declared.isdecimal() or int(declared) > most:
        raise HTTPException(413, refusal)
    async for chunk in request.stream():
        if (size := size + len(chunk)) > most:
            raise HTTPException(413, refusal)
        yield chunk


def _json(data: dict[str, Any]) -> Response:
    return Response(json.dumps(data, separators=(",", ":"), allow_nan=False), media_type="application/json")


def application(desk: Desk) -> Starlette:
    script = script_with_maps(DATA / "morph.js", DATA / "page.js")
    policy = {"Content-Security-Policy": POLICY.format(script_source(script))}

    def home(request: Request) -> Response:
        return HTMLResponse(page(script), headers=policy)

    def answer(asked: _Asked) -> Response:
        """What the user got wrong is part of the view, and no failure of the request."""
        try:
            desk.act(asked.action, asked.arguments)
        except InputError as error:
            return _json(view(desk, asked.sight) | {"refused": [str(one) for one in faults_in(error)]})
        return _json(view(desk, asked.sight))

    async def act(request: Request) -> Response:
        body = b"".join([chunk async for chunk in _at_most(request, MOST_ASKED, "The request is too large.")])
        return await run_in_threadpool(answer, _Asked.model_validate_json(body))

    async def upload(request: Request) -> Response:
        name = request.query_params.get("name", "")
        path = upload_path(request.query_params.get("batch", ""), name)
        room = files.MAX_FILE_BYTES - sum(file.stat().st_size for file in files_of(path.parent))
        refusal = f"{name}: the files hold more than {files.MAX_FILE_BYTES / 2**30:g} GiB, the limit. Aggregate them."
        with files.replacing(path) as scratch, scratch.open("wb") as file:
            async for chunk in _at_most(request, room, refusal):
                file.write(chunk)
        return _json({})

    def download(request: Request) -> Response:
        if (found := desk.downloads.get(request.query_params.get("file", ""))) is None or not found[0].exists():
            raise HTTPException(404, "There is no such download.")
        return FileResponse(found[0], filename=found[1])

    def refuse(request: Request, error: Exception) -> Response:
        return PlainTextResponse(str(error), 400)

    return Starlette(
        routes=[
            Route("/", home),
            Route("/act", act, methods=["POST"]),
            Route("/upload", upload, methods=["PUT"]),
            Route("/download", download),
        ],
        exception_handlers=dict.fromkeys((InputError, ValidationError, ClientDisconnect), refuse),
    )
