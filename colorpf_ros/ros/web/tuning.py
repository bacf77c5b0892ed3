"""One node's parameters, as it describes them."""

import json
from typing import Any

from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from std_srvs.srv import Trigger

from colorpf_ros.io.files.params import params_text
from colorpf_ros.ros.web.client import RosClient

_SERVICES = {
    "list_parameters": ListParameters, "describe_parameters": DescribeParameters, "get_parameters": GetParameters,
    "set_parameters": SetParameters, "get_changes": Trigger,
}  # fmt: skip
_OF_RCLPY = "use_sim_time", "start_type_description_service", "qos_overrides."


class RemoteParameters:
    def __init__(self, client: RosClient, node: str) -> None:
        self._client, self._node = client, node
        self._services = {name: client.node.create_client(kind, f"{node}/{name}") for name, kind in _SERVICES.items()}

    @property
    def is_there(self) -> bool:
        return bool(self._services["get_changes"].service_is_ready())

    async def described(self) -> list[dict[str, Any]]:
        names = [name for name in (await self._call("list_parameters")).result.names if not name.startswith(_OF_RCLPY)]
        descriptors = (await self._call("describe_parameters", names=names)).descriptors
        values = (await self._call("get_parameters", names=names)).values
        return [{"node": self._node, "name": name, **_entry(*rest)} for name, *rest in zip(names, descriptors, values)]

    async def set(self, name: str, value: bool | float | str) -> str:
        """It gives any remark that the node makes, or raises ValueError with the reason for a refusal."""
        response = await self._call("set_parameters", parameters=[Parameter(name, value=value).to_parameter_msg()])
        if not response.results[0].successful:
            raise ValueError(response.results[0].reason)
        return str(response.results[0].reason)

    async def file_section(self) -> str:
        changes = json.loads((await self._call("get_changes")).message)
        entries = [(name, value, "") for name, value in changes.items()]
        return params_text([], entries, f"/**/{self._node}") if entries else ""

    async def _call(self, name: str, **fields: Any) -> Any:
        return await self._client.call(self._services[name], **fields)


def _entry(descriptor: Any, message: Any) -> dict[str, Any]:
    value, accepts = parameter_value_to_python(message), descriptor.additional_constraints
    if not isinstance(value, (int, float, str)):  # the nodes take a list as text with commas
        value = ", ".join(map(str, value or ()))
    for bounds in (*descriptor.integer_range, *descriptor.floating_point_range):
        accepts = f"from {bounds.from_value:.10g} to {bounds.to_value:.10g}"
    choices = accepts.removeprefix("one of ").split(", ") if accepts.startswith("one of ") else []
    facts = {"description": descriptor.description, "read_only": descriptor.read_only}
    return {"value": value, "accepts": "" if choices else accepts, "choices": choices, **facts}
