"""All that a viewer can ask of the tracker and the follower. A refusal is a ValueError with the cause."""

import asyncio
import contextlib
import itertools
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point32, PolygonStamped
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from std_srvs.srv import SetBool, Trigger

from colorpf_ros.ros.runtime.subscriber import Subscriber
from colorpf_ros.ros.web.client import RosClient, polled
from colorpf_ros.ros.web.dashboard import Dashboard
from colorpf_ros.ros.web.pictures import Pictures
from colorpf_ros.ros.web.tuning import RemoteParameters

TRACKER, FOLLOWER = "colorpf", "colorpf_follower"


class Robot:
    def __init__(self, node: Any) -> None:
        self._client = client = RosClient(node)
        self.pictures, self.dashboard = Pictures(client), Dashboard(client, TRACKER, FOLLOWER)
        self.nodes = {name: RemoteParameters(client, name) for name in (FOLLOWER, TRACKER)}
        self._enable = node.create_client(SetBool, f"{FOLLOWER}/enable")
        self._reset = node.create_client(Trigger, f"{TRACKER}/reset")
        self._save = node.create_client(Trigger, f"{TRACKER}/save_targets")
        self._choose = node.create_publisher(PolygonStamped, f"{TRACKER}/choose", 5)
        self._chosen = Subscriber(node, DiagnosticArray, f"{TRACKER}/chosen", 5)
        self._choices, self._choosing = itertools.count(), asyncio.Lock()
        self._stopped_at, self._owes_stop = 0.0, False

    async def run(self) -> None:
        while True:
            await asyncio.sleep(0.25)
            self._client.tick()
            if self._owes_stop:
                with contextlib.suppress(ValueError):
                    await self._disable()

    async def stop(self) -> None:
        """If the follower does not confirm it, the stop is sent again until it does."""
        self._stopped_at, self._owes_stop = monotonic(), True
        await self._disable()

    async def go(self, decided_at: float) -> None:
        if decided_at < self._stopped_at:
            raise ValueError("Stop was pressed in the meantime")
        self._owes_stop = False
        try:
            await self._client.call(self._enable, 1.0, data=True)
        except (ValueError, asyncio.CancelledError):  # it must not set off later, when nobody expects it
            self._owes_stop = True
            raise

    async def choose(self, stamp: float, points: list[list[float]]) -> str:
        """It gives the target's name. With no points, the tracker only keeps that frame."""
        message = PolygonStamped()
        message.header.stamp = Time(nanoseconds=round(stamp * 1e9)).to_msg()
        message.header.frame_id = f"web_{next(self._choices)}"  # which the answer repeats
        message.polygon.points = [Point32(x=x, y=y) for x, y in points]

        def outcomes() -> list[Any]:
            answers = (deserialize_message(payload, DiagnosticArray) for payload in self._chosen.take_all())
            return [each.status[0] for each in answers if each.header == message.header]

        async with self._choosing:
            await polled(self._is_heard, 4.0)  # DDS takes up to 3 s to connect a node that has just started
            self._choose.publish(message)
            if not points:
                return ""
            if not (found := await polled(outcomes, 3.0)):
                raise ValueError(f"there is no answer from {TRACKER}")
        if found[0].level != DiagnosticStatus.OK:
            raise ValueError(found[0].message)
        return str(found[0].name)

    async def forget(self) -> str:
        await self.nodes[TRACKER].set("follow", "")  # or with a class there, it would at once follow someone else
        return await self._trigger(self._reset)

    async def save(self) -> str:
        return await self._trigger(self._save)

    async def parameters(self) -> list[dict[str, Any]]:
        return [entry for node in self._running() for entry in await node.described()]

    async def parameter_file(self) -> str:
        sections = [await node.file_section() for node in self._running()]
        return "".join(["# What differs from the defaults. Give this file as params_file:=\n", *sections])

    def _is_heard(self) -> bool:
        answers = self._client.node.count_publishers(self._chosen.subscription.topic_name)
        return bool(answers and self._choose.get_subscription_count())

    def _running(self) -> list[RemoteParameters]:
        return [node for name, node in self.nodes.items() if name == TRACKER or node.is_there]

    async def _disable(self) -> None:
        await self._client.call(self._enable, 0.5, data=False)
        self._owes_stop = False

    async def _trigger(self, service: Any) -> str:
        response = await self._client.call(service)
        if not response.success:
            raise ValueError(response.message)
        return str(response.message)
