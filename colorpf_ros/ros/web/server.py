"""The HTTP server. Every path starts with the key, so the page's relative links carry it with no cookie."""

import asyncio
import hmac
import logging
from pathlib import Path

from aiohttp import web

from colorpf_ros.ros.web.robot import Robot
from colorpf_ros.ros.web.viewer import Viewer

MOST_VIEWERS, LONGEST_REQUEST = 4, 4096  # the second is in bytes
_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server:
    def __init__(self, robot: Robot, key: str) -> None:
        self._robot, self._key = robot, key
        self._files = {file.name: file for file in _STATIC.iterdir() if file.suffix in _TYPES}
        self._sockets: set[web.WebSocketResponse] = set()
        silent = logging.getLogger(__name__)
        silent.disabled = True  # aiohttp quotes a broken request, key and all
        self._runner = web.ServerRunner(web.Server(self._handle, access_log=None, logger=silent))

    async def start(self, address: str, port: int) -> tuple[str, int]:
        """It gives the address and the port that it has."""
        await self._runner.setup()
        await web.TCPSite(self._runner, address, port).start()
        return self._runner.addresses[0][:2]

    async def close(self) -> None:
        closings = [asyncio.create_task(each.close(code=1001)) for each in self._sockets]
        await asyncio.wait([*closings, asyncio.create_task(self._runner.cleanup())], timeout=1.0)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        key, slash, name = request.path[1:].partition("/")
        if not hmac.compare_digest(key.encode(errors="replace"), self._key.encode()):
            return _text(403, "This page needs its key. Open the link that colorpf_web printed when it last started.")
        if request.headers.get("Origin", f"//{request.host}").partition("//")[2] != request.host:
            return _text(403, "Requests from other origins are refused.")
        match request.method, name or "index.html":
            case "GET", _ if not slash:
                return web.Response(status=307, headers={**_HEADERS, "Location": f"{self._key}/"})
            case "GET", "socket":
                return await self._on_socket(request)
            case "POST", "stop":
                return await self._on_stop()
            case "GET" | "HEAD", file if file in self._files:
                # Safari before 15.4 does not count the page's own WebSocket as 'self'.
                policy = "default-src 'self'; connect-src 'self' ws: wss:; frame-ancestors 'none'; base-uri 'none'"
                path, headers = self._files[file], {**_HEADERS, "Content-Security-Policy": policy}
                return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], headers=headers)
        return _text(404, "There is no such page.")

    async def _on_socket(self, request: web.BaseRequest) -> web.StreamResponse:
        socket = web.WebSocketResponse(heartbeat=5.0, max_msg_size=LONGEST_REQUEST, compress=False)
        await socket.prepare(request)
        if len(self._sockets) >= MOST_VIEWERS:
            await socket.close(code=1013, message=f"{MOST_VIEWERS} viewers are watching already".encode())
            return socket
        self._sockets.add(socket)
        try:
            await Viewer(self._robot, socket).serve()
        finally:
            self._sockets.discard(socket)
        return socket

    async def _on_stop(self) -> web.Response:
        """This needs no WebSocket, so it serves a viewer who is past the limit too."""
        try:
            await asyncio.shield(self._robot.stop())
        except ValueError as error:
            return _text(504, str(error))
        return _text(200, "stopped")


def _text(status: int, text: str) -> web.Response:
    return web.Response(status=status, text=text, headers=_HEADERS)
