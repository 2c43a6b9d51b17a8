"""A server that a test starts, and a client that does what the page's script does."""

import http.client
import json
import re
import shlex
import time
import uuid
from contextlib import contextmanager
from html import unescape
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlencode, urlsplit

from dctwin.jobs.requests import ServeRequest
from dctwin.web.server import serving

SITES = (
    "Site,Capacity,Fixed cost,Latitude,Longitude\nParis,100,50,48.9,2.4\nLyon,100,40,45.8,4.8\nLille,100,30,50.6,3.1\n"
)
CUSTOMERS = "Customer,Demand,Latitude,Longitude\nRouen,40,49.4,1.1\nNice,50,43.7,7.3\nMetz,30,49.1,6.2\n"
FILES = {"sites.csv": SITES, "customers.csv": CUSTOMERS, "settings.csv": "Setting,Value\nrate,0.01\ngamma,30\n"}


def folder_of(files, name="net"):
    Path(name).mkdir(exist_ok=True)
    for file, text in files.items():
        Path(name, file).write_text(text, encoding="utf-8")
    return name


def text_of(html):
    return " ".join(unescape(re.sub("<[^>]*>", " ", html)).split())


def arguments_of(command):
    return shlex.split(command)[1:]


class Client:
    def __init__(self, address):
        self.address, self.port, self.token = address, urlsplit(address).port, address.partition("token=")[2]
        self.parts, self.tab = {}, "design"

    def request(self, method, path, body=None, headers=None, **query):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            query = {name: value for name, value in ({"token": self.token} | query).items() if value is not None}
            connection.request(method, f"{path}?{urlencode(query)}", body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, action="look", view=None, **arguments):
        asked = {"action": action, "arguments": arguments, "view": {"tab": self.tab, **(view or {})}}
        status, body = self.request("POST", "/act", json.dumps(asked))
        assert status == 200, body
        self.view = json.loads(body)
        self.parts = {name: content for name, (_, content) in self.view["parts"].items()}
        return self.view

    def do(self, action="look", **arguments):
        """And wait for all that follows."""
        assert "refused" not in self.ask(action, **arguments), self.view["refused"]
        deadline = time.monotonic() + 240
        while self.view["busy"]:
            assert time.monotonic() < deadline
            self.ask(view={"polling": True})
        return self

    def at(self, tab):
        self.tab = tab
        return self.do()

    def set(self, form, **values):
        for name, value in values.items():
            assert "refused" not in self.ask("set_value", form=form, name=name, value=value), self.view["refused"]
        return self.do()

    def upload(self, files, keep=False):
        batch = uuid.uuid4().hex[:12]
        for name, content in files.items():
            body = content.encode() if isinstance(content, str) else content
            assert self.request("PUT", "/upload", body, batch=batch, name=name)[0] == 200
        return self.do("use_upload", batch=batch, keep=keep)

    def text(self, region):
        return text_of(self.parts[region])

    @property
    def figures(self):
        return [unescape(one) for one in re.findall("<strong>(.*?)</strong>", self.parts["tiles"])]

    def commands(self, region="under"):
        return [unescape(one) for one in re.findall("<code>(dctwin .*?)</code>", self.parts[region])]


@contextmanager
def served(network=None, plugins=()):
    with (
        patch("dctwin.web.study.PAUSE", 0.05),
        serving(ServeRequest(network=network, project=Path("project"), plugin=plugins)) as address,
    ):
        yield Client(address)
