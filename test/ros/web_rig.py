"""The page's node as a process, and a viewer that speaks to it as the page does."""

import asyncio
import itertools
import re
import threading

import pytest

aiohttp = pytest.importorskip("aiohttp", reason="aiohttp is not installed")

from colorpf_ros.ros.tools.child import WEB, Child, parameter_arguments  # noqa: E402


def web_node(namespace, environment=None, **parameters):
    arguments = parameter_arguments({"port": 0, **parameters})
    return Child([*WEB, "--ros-args", "-r", f"__ns:={namespace}", *arguments], None, environment)


def link_of(rig, web):
    rig.until(lambda: web.said("Open http") or not web.running)
    return re.search(r"Open (http\S+)", "\n".join(web.lines))[1]


class Browser:
    """Its requests run on a thread of their own, while the rig spins and calls `meanwhile`."""

    def __init__(self, rig, link):
        self.rig, self.link, self.meanwhile = rig, link, lambda: None
        self._loop, self._ids, self._sockets = asyncio.new_event_loop(), itertools.count(), []
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._session, self._received = self.run(self._new_session()), None

    def run(self, coroutine):
        future = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        self.rig.until(future.done, lambda: self.meanwhile(), every=0.02)
        return future.result()

    def fetch(self, url, method="GET", **headers):
        async def fetch():
            async with self._session.request(method, url, headers=headers) as response:
                return response.status, await response.text(), response.headers

        return self.run(fetch())

    def connect(self, url=None, **options):
        async def connect():
            return await self._session.ws_connect(url or f"{self.link}socket", **options)

        self._sockets.append(self.run(connect()))
        return self._sockets[-1]

    def ask(self, do, **fields):
        """The reply. A picture's has `jpeg` too."""
        socket = self._sockets[0] if self._sockets else self.connect()
        self._received = self._received or self.run(self._listen(socket))
        if do not in ("state", "picture", "stop"):
            fields.setdefault("seen", self.state()["time"])

        async def ask():
            await socket.send_json({"id": next(self._ids), "do": do, **fields})
            reply = (await self._received.get()).json()
            has_jpeg = do == "picture" and reply.get("result")
            return reply | ({"jpeg": (await self._received.get()).data} if has_jpeg else {})

        return self.run(ask())

    def state(self, condition=lambda state: True):
        return self.rig.until(lambda: condition(state := self.ask("state")["result"]) and state)

    def picture(self, level=0):
        return self.rig.until(lambda: (reply := self.ask("picture", level=level))["result"] and reply)

    def leave(self):
        self._received = None
        while self._sockets:
            self.run(self._sockets.pop().close())

    def close(self):
        self.meanwhile = lambda: None
        self.run(self._session.close())
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def _listen(self, socket):
        """All the time, as a browser does, or the node's pings would go unanswered."""
        received = asyncio.Queue()

        async def read():
            async for message in socket:
                received.put_nowait(message)

        self._reader = asyncio.create_task(read())
        return received

    async def _new_session(self):
        return aiohttp.ClientSession()
