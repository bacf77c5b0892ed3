"""The lifecycle node: its transitions, its services and its live parameters."""

import os
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import TransitionCallbackReturn
from std_srvs.srv import Trigger

from colorpf_ros import warmup
from colorpf_ros.io.outputs import refuse_overwrite
from colorpf_ros.io.targets import save_targets
from colorpf_ros.ros.config import Config
from colorpf_ros.ros.log_once import LogOnce
from colorpf_ros.ros.memory import release_compiler, release_free_memory
from colorpf_ros.ros.outputs import check_tf
from colorpf_ros.ros.parameters import ConfiguredNode, describe
from colorpf_ros.ros.pipeline import Pipeline
from colorpf_ros.ros.selections import Selections


class TrackerNode(ConfiguredNode):
    """Configuring loads the kernels and the targets, and advertises. Only an active node subscribes to images."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__("colorpf", **arguments)
        self.log_once = LogOnce(self.get_logger())
        self._pipeline: Pipeline | None = None
        self._selections: Selections | None = None
        self._timer: Any = None
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/save_targets", self._on_save)
        self._refuse_impossible_transitions()

    def autostart(self) -> None:
        """Become active unless the parameter says otherwise. Raises ValueError for a bad parameter."""
        if self.config.options.autostart:
            self._prepare()  # outside the transition, which would swallow the cause
            self.trigger_configure()
            self.trigger_activate()
        else:
            self.get_logger().info("autostart is off: waiting to be configured and activated")

    def apply(self, config: Config, keys: Collection[str]) -> None:
        check_tf(config)
        if self._pipeline:
            self._pipeline.configure(config, keys)
        self.config = config

    def on_configure(self, state: Any) -> Any:
        try:
            self._prepare()
        except ValueError as error:
            self.get_logger().error(f"cannot configure: {error}")
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        assert self._pipeline is not None
        self._selections = Selections(self, self._pipeline)
        self._pipeline.start()
        # On the steady clock, so that a paused simulation is still reported.
        self._timer = self.create_timer(1.0, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(f"ready: tracking on {self.resolve_topic_name('image')}")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        if self._timer:
            self.destroy_timer(self._timer)
        if self._selections:
            self._selections.close()
        if self._pipeline:
            self._pipeline.stop()
        self._timer = self._selections = None
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        self.on_deactivate(state)
        if self._pipeline:
            self._pipeline.close()
        self._pipeline = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self.on_cleanup(None)
        super().destroy_node()

    def _prepare(self) -> None:
        if self._pipeline:
            return
        check_tf(self.config)
        log, started = self.get_logger(), time.monotonic()
        log.info(f"settings in force: {describe(self.config.flat())}")
        notice = "compiling the kernels: this takes a while, and is cached if a folder is writable"
        warmup.warm_up(on_compile=lambda: log.info(notice))
        release_compiler()
        release_free_memory()
        log.info(f"kernels warmed up in {time.monotonic() - started:.1f} s")
        self._pipeline = Pipeline(self, self.config)

    def _tick(self) -> None:
        if self._pipeline and self._selections:
            self._selections.follow_publishers()
            self._pipeline.tick()

    def _on_reset(self, request: Any, response: Any) -> Any:
        if self._pipeline:
            with self._pipeline.lock:
                self._pipeline.targets.reset()
        response.success = self._pipeline is not None
        response.message = "forgot every target" if self._pipeline else "the node is not configured"
        return response

    def _on_save(self, request: Any, response: Any) -> Any:
        try:
            if not self._pipeline:
                raise ValueError("the node is not configured")
            path = self._targets_file()
            refuse_overwrite(path, [spec.image for spec in self.config.targets.values() if spec.image])
            with self._pipeline.lock:
                save_targets(self._pipeline.targets.tracker, path)
            response.success, response.message = True, f"saved the targets in {path}"
        except (ValueError, OSError) as error:
            response.success, response.message = False, str(error)
        return response

    def _targets_file(self) -> Path:
        if self.config.options.targets_file:
            return Path(self.config.options.targets_file).expanduser().absolute()
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        home.mkdir(parents=True, exist_ok=True)
        return home / f"{self.get_fully_qualified_name().strip('/').replace('/', '.')}.targets"

    def _refuse_impossible_transitions(self) -> None:
        """rclpy raises on one, such as activating an active node, and leaves the caller with no answer."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self.get_logger().warning(f"transition {request.transition.id} is not possible in this state")
                response.success = False
                return response

        service.callback = guarded
