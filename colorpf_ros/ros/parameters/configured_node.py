"""A lifecycle node whose ROS parameters are a Config: described, ranged, forgiving of types and set all or nothing."""

import array
from collections.abc import Collection
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.lifecycle import LifecycleNode
from rclpy.parameter import Parameter

from colorpf_ros.association.detections import DETECTOR_SPECS
from colorpf_ros.geometry.camera import is_rectified
from colorpf_ros.io.passwords import is_redacted, redacted
from colorpf_ros.ros.parameters.config import (
    OPTIONS,
    READ_ONLY,
    TARGET_FIELDS,
    Config,
    is_known,
    target_key,
    unknown,
)
from colorpf_ros.ros.parameters.paths import AllowedPaths
from colorpf_ros.ros.runtime import topics
from colorpf_ros.settings import SPECS, Settings, held_back

_SPECS = {**OPTIONS, **DETECTOR_SPECS, **SPECS}
_TYPES = {
    bool: Parameter.Type.BOOL,
    int: Parameter.Type.INTEGER,
    float: Parameter.Type.DOUBLE,
    str: Parameter.Type.STRING,
    tuple: Parameter.Type.STRING_ARRAY,
}


class ConfiguredNode(LifecycleNode):
    """rclpy checks a value's type before any callback sees it, so values are converted on their way in instead."""

    def __init__(self, name: str, **arguments: Any) -> None:
        super().__init__(name, **arguments)
        given = {}
        for key, parameter in self._parameter_overrides.items():
            if is_known(key):
                given[key] = _plain(parameter)
            elif not self.has_parameter(key) and not key.startswith(("qos_overrides.", "start_type_description")):
                self.get_logger().warning(redacted(unknown(key)))
        if given.get("source", "") != "":  # so that two cameras do not share a frame
            given.setdefault("frame_id", f"{self.get_namespace()}/camera".lstrip("/"))
        elif is_rectified(topics.compressed(self, "image")):
            given.setdefault("rectified", True)
        try:
            self.config = Config().changed(given)
            if is_redacted(self.config.options.source):
                raise ValueError("source has *** in place of its password, as in a `ros2 param dump`; put it back")
        except ValueError:
            LifecycleNode.destroy_node(self)
            raise
        self.allowed_paths = AllowedPaths(self.config, self.get_fully_qualified_name())
        self._show(self.config.flat())
        self._warn_of_doubts(Config())
        if _overrules_its_preset(self.config, given):
            self.warn_if_held_back()

    def apply(self, config: Config, keys: Collection[str]) -> None:
        """Put a new Config into effect, or raise ValueError and change nothing. `keys` are those that were set."""
        self.config = config

    def set_parameters(self, parameter_list: list[Any]) -> list[Any]:
        return [self.set_parameters_atomically([parameter]) for parameter in parameter_list]

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        rclpy_own = [each for each in parameter_list if self.has_parameter(each.name) and not is_known(each.name)]
        given = {each.name: _plain(each) for each in parameter_list if each not in rclpy_own}
        earlier, before = self.config, self.config.flat()
        if given.get("source") == redacted(before["source"]):  # a dump has come back
            del given["source"]
        try:
            values = self.allowed_paths.placed(given)
            config = self.config.changed(values)
            after = config.flat()
            self.allowed_paths.check(values)
            if fixed := [key for key in READ_ONLY if after[key] != before[key]]:
                raise ValueError(f"{fixed[0]} is read-only; give it when the node starts")
            if rclpy_own and not (result := super().set_parameters_atomically(rclpy_own)).successful:
                return result
            self.apply(config, values)
        except ValueError as error:
            reason = redacted(str(error))
            self.get_logger().warning(f"refused: {reason}")
            return SetParametersResult(successful=False, reason=reason)
        if changes := {key: value for key, value in after.items() if before.get(key) != value}:
            self._show(changes)
            self.get_logger().info(f"set {describe(changes)}")
            self._warn_of_doubts(earlier)
        return SetParametersResult(successful=True, reason=self.warn_if_held_back() if "preset" in changes else "")

    def warn_if_held_back(self) -> str:
        config = self.config
        if held := held_back(config.options.preset, config.settings, config.overrides):
            held += "; `ros2 param delete` hands one back to the preset"
            self.get_logger().warning(held)
        return held

    def _warn_of_doubts(self, earlier: Config) -> None:
        for doubt in sorted(set(self.config.doubts()) - set(earlier.doubts())):
            self.get_logger().warning(doubt)

    def _show(self, values: dict[str, Any]) -> None:
        parameters = []
        for key, value in values.items():
            kind = Parameter.Type.DOUBLE_ARRAY if target_key(key) and key.endswith(".box") else _TYPES[type(value)]
            if key in READ_ONLY:  # rclpy lets a read-only parameter have a value only as it is declared
                shown = redacted(value) if key == "source" else value
                self.declare_parameter(key, shown, _descriptor(key), ignore_override=True)
                continue
            if not self.has_parameter(key):
                self.declare_parameter(key, kind, _descriptor(key), ignore_override=True)
            parameters.append(Parameter(key, kind, list(value) if isinstance(value, tuple) else value))
        super().set_parameters_atomically(parameters)


def describe(values: dict[str, Any]) -> str:
    texts = {key: str(list(value) if isinstance(value, tuple) else value) for key, value in values.items()}
    return ", ".join(f"{key}={redacted(text)}" for key, text in texts.items())


def _overrules_its_preset(config: Config, given: Collection[str]) -> bool:
    """As when preset:= is given on top of a dump. A file that only turns some cue off means to."""
    ours, theirs = config.settings.flat(), Settings.preset(config.options.preset).flat()
    weights = [key for key in SPECS if key.endswith(".weight")]
    running = [ours[key] for key in weights if theirs[key]]
    return not any(running) or (not all(running) and all(key in given for key in weights))


def _plain(parameter: Any) -> Any:
    value = parameter.value
    return list(value) if isinstance(value, (array.array, tuple)) else value


def _descriptor(key: str) -> Any:
    if target := target_key(key):
        return ParameterDescriptor(description=TARGET_FIELDS[target[1]])
    spec = _SPECS[key]
    descriptor = ParameterDescriptor(description=spec.description, read_only=key in READ_ONLY)
    if spec.choices:
        descriptor.additional_constraints = spec.accepts()
    elif spec.minimum is not None and spec.kind is int:
        descriptor.integer_range = [IntegerRange(from_value=spec.minimum, to_value=spec.maximum, step=1)]
    elif spec.minimum is not None:
        descriptor.floating_point_range = [FloatingPointRange(from_value=spec.minimum, to_value=spec.maximum)]
    return descriptor
