"""This module starts and ends the server."""

import os
import secrets
import shutil
import socket
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

import uvicorn

from dctwin.jobs.answers import Answer
from dctwin.jobs.requests import ServeRequest
from dctwin.reports.outputs.terminal import announce, say
from dctwin.web.guard import HOST, Guard
from dctwin.web.project import SCRATCH, WORK, Launch
from dctwin.web.routes import application
from dctwin.web.workspace import Workspace
from scenarios.base.errors import InputError
from scenarios.io.files import check_writable, make_folder
from scenarios.io.options import ReadOptions
from scenarios.io.plugins import load_plugin
from scenarios.io.sources import is_built_in, read_source

_FOLDER_VARIABLES = ("DCTWIN_DATA", "DCTWIN_CACHE", "NUMBA_CACHE_DIR")  # they may be relative to where it started


def _network_from_project(request: ServeRequest) -> str | None:
    """Return the network that was named, as commands call it from the project's folder."""
    if request.network is None or is_built_in(request.network):
        return request.network
    path = Path(request.network).resolve()
    project = request.project.resolve()
    if not path.exists():
        read_source(request.network, None, ReadOptions())  # this raises the error with the best advice
    return f"./{path.relative_to(project).as_posix()}" if path.is_relative_to(project) else str(path)


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        cause = f"port {port} cannot be used ({os.strerror(error.errno or 0)})"
        raise InputError("--port", cause, "Choose another, or drop the flag.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(request: ServeRequest) -> Iterator[str]:
    """Run the server, and yield the page's address. Meanwhile the process works in the project's folder."""
    launch = Launch(
        network=_network_from_project(request),
        data_dir=request.data_dir.resolve() if request.data_dir else None,
        plugins=tuple(plugin.resolve() for plugin in request.plugin),
    )
    for plugin in request.plugin:  # now, so that the forms offer what it registers
        load_plugin(plugin)
    for name in _FOLDER_VARIABLES:
        if os.environ.get(name):
            os.environ[name] = os.path.abspath(os.environ[name])
    with _listening(request.port) as listener:
        make_folder(request.project / WORK)
        check_writable(request.project / WORK / "any")
        with chdir(request.project):
            shutil.rmtree(SCRATCH, ignore_errors=True)
            workspace = Workspace(launch)
            port = listener.getsockname()[1]
            token = secrets.token_hex(16)
            config = uvicorn.Config(
                Guard(application(workspace), token, port),
                log_level="error",
                lifespan="off",
                ws="none",
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=2,
            )
            server = uvicorn.Server(config)
            thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
            thread.start()
            try:
                yield f"http://{HOST}:{port}/?token={token}"
            finally:
                server.should_exit = True
                thread.join()
                workspace.close()


def serve(request: ServeRequest) -> Answer[None]:
    """Serve the page until Ctrl-C."""
    project = request.project.resolve()
    with serving(request) as address, suppress(KeyboardInterrupt):
        announce(address)
        say(f"Serving the project in {project}. Ctrl-C ends it.")
        if not request.no_browser:  # a browser of the terminal would not return
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        while True:
            threading.Event().wait(0.5)
    return Answer(None, None)
