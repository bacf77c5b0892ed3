"""One browser's WebSocket. It is sent only what it has asked for, so nothing piles up on a slow link."""

import asyncio
import contextlib
import json
from time import monotonic
from typing import Any

from aiohttp import WSMsgType, web

from colorpf_ros.ros.web.pictures import LEVELS
from colorpf_ros.ros.web.robot import TRACKER, Robot

# The least seconds between requests of a kind. Those of a kind are answered in order, and wait for no other kind.
_PERIODS = {"stop": 0.0, "picture": 1 / 33, "state": 0.1, "other": 0.05}
_SHRUNK = 0.09  # between pictures that have to be encoded again
_MOST_WAITING = 16  # requests
_OUT_OF_DATE = 3.0  # seconds between the state that a viewer saw and the arrival of its order


class Viewer:
    """A request is JSON with `id`, `do` and `seen`, the time of the last state. It gets `result` or `error`."""

    def __init__(self, robot: Robot, socket: web.WebSocketResponse) -> None:
        self._robot, self._socket = robot, socket
        self._turns, self._sending = {kind: asyncio.Lock() for kind in _PERIODS}, asyncio.Lock()
        self._picture_at = monotonic()

    async def serve(self) -> None:
        waiting: set[asyncio.Task[None]] = set()
        try:
            async for message in self._socket:
                request = _parsed(message.data) if message.type == WSMsgType.TEXT else None
                if request is None or len(waiting) >= _MOST_WAITING:
                    await self._socket.close(code=1008, message=b"too many requests" if request else b"not a request")
                    break
                waiting.add(task := asyncio.create_task(self._answer(request)))
                task.add_done_callback(waiting.discard)
        finally:
            for task in waiting:
                task.cancel()

    async def _answer(self, request: dict[str, Any]) -> None:
        kind = request["do"] if request["do"] in _PERIODS else "other"
        async with self._turns[kind]:
            began, reply, jpeg = monotonic(), {"id": request.get("id")}, b""
            try:
                if kind == "picture":
                    reply["result"], jpeg = await self._picture(request.get("level"))
                else:
                    reply["result"] = await self._result(request)
            except Exception as error:  # whatever one request does, the next gets its turn
                reply["error"] = str(error) or type(error).__name__
            with contextlib.suppress(ConnectionError):
                async with self._sending:
                    await self._socket.send_json(reply)
                    if jpeg:
                        await self._socket.send_bytes(jpeg)
            await asyncio.sleep(began + (_SHRUNK if jpeg and request["level"] else _PERIODS[kind]) - monotonic())

    async def _picture(self, level: Any) -> tuple[dict[str, float] | None, bytes]:
        """`waited` is the seconds from the request to the picture, from which the page tells the picture's age."""
        if level not in range(len(LEVELS) + 1):
            raise ValueError(f"level must be 0 to {len(LEVELS)}")
        asked_at, picture = monotonic(), await self._robot.pictures.after(self._picture_at)
        if not picture:
            return None, b""
        self._picture_at = picture.taken_at
        facts = {"stamp": picture.stamp, "width": picture.width, "height": picture.height, "levels": len(LEVELS)}
        return facts | {"waited": picture.taken_at - asked_at}, await picture.at(int(level))

    async def _result(self, request: dict[str, Any]) -> Any:
        robot = self._robot
        match request:
            case {"do": "stop"}:
                return await asyncio.shield(robot.stop())
            case {"do": "state"}:
                return robot.dashboard.state() | {"time": monotonic()}
            case {"do": "parameters"}:
                return await robot.parameters()
            case {"do": "parameter_file"}:
                return await robot.parameter_file()
            case {"seen": float(seen)} if 0 <= monotonic() - seen < _OUT_OF_DATE:
                return await self._obey(request, seen)
        raise ValueError("the order took too long to arrive, so it was dropped")

    async def _obey(self, request: dict[str, Any], seen: float) -> Any:
        robot = self._robot
        match request:
            case {"do": "go"}:
                return await robot.go(seen)
            case {"do": "choose", "stamp": float(stamp), "points": list(points)}:
                return await robot.choose(stamp, [[float(x), float(y)] for x, y in points])
            case {"do": "follow", "name": str(name)}:
                return await robot.nodes[TRACKER].set("follow", name)
            case {"do": "forget"}:
                return await robot.forget()
            case {"do": "save"}:
                return await robot.save()
            case {"do": "set", "node": str(node), "name": str(name), "value": bool() | float() | str() as value}:
                return await robot.nodes[node].set(name, value)
        raise ValueError("there is no such request")


def _parsed(text: str) -> dict[str, Any] | None:
    with contextlib.suppress(ValueError, RecursionError):
        request = json.loads(text, parse_int=float)
        json.dumps(request, ensure_ascii=False, allow_nan=False).encode()  # ROS cannot carry half of a character
        if isinstance(request, dict) and isinstance(request.get("do"), str):
            return request
    return None
