"""The server has four addresses: the page, an action, an upload and a download."""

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

from dctwin.reports.outputs.pages import script_source, script_with_maps
from dctwin.web.project import files_of, upload_path
from dctwin.web.views import DATA, View, page, update_for
from dctwin.web.workspace import Workspace
from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io import files

MOST_ACTION_BYTES = 1 << 22
CONTENT_POLICY = (
    "default-src 'none'; script-src {}; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class _Action(Params):
    """This is the body of a request to /act."""

    action: str = "look"
    arguments: dict[str, Any] = Field(default_factory=dict)
    view: View = View()


async def _at_most(request: Request, most: int, refusal: str) -> AsyncIterator[bytes]:
    """Yield the body in chunks. Refuse it if it declares more than `most` bytes, or as soon as it has sent more."""
    declared = request.headers.get("content-length", "0")
    size = 0
    if not declared.isdecimal() or int(declared) > most:
        raise HTTPException(413, refusal)
    async for chunk in request.stream():
        size += len(chunk)
        if size > most:
            raise HTTPException(413, refusal)
        yield chunk


def _json(data: dict[str, Any]) -> Response:
    return Response(json.dumps(data, separators=(",", ":"), allow_nan=False), media_type="application/json")


def application(workspace: Workspace) -> Starlette:
    script = script_with_maps(DATA / "morph.js", DATA / "page.js")
    policy = {"Content-Security-Policy": CONTENT_POLICY.format(script_source(script))}

    def home(request: Request) -> Response:
        return HTMLResponse(page(script), headers=policy)

    def answer(asked: _Action) -> Response:
        """Carry out the action. What the user got wrong is part of the update, and no failure of the request."""
        try:
            workspace.act(asked.action, asked.arguments)
        except InputError as error:
            return _json(update_for(workspace, asked.view) | {"refused": list(map(str, error.faults))})
        return _json(update_for(workspace, asked.view))

    async def act(request: Request) -> Response:
        body = b"".join([chunk async for chunk in _at_most(request, MOST_ACTION_BYTES, "The request is too large.")])
        return await run_in_threadpool(answer, _Action.model_validate_json(body))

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
        file = workspace.downloads.get(request.query_params.get("file", ""))
        if file is None or not file.path.exists():
            raise HTTPException(404, "There is no such download.")
        return FileResponse(file.path, filename=file.filename)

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
