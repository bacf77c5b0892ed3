"""The lifecycle node: its transitions, its services and its live parameters."""

import json
import threading
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import TransitionCallbackReturn
from std_srvs.srv import Trigger

from colorpf_ros.base.log_once import LogOnce, cause_of
from colorpf_ros.demo import warmup
from colorpf_ros.io.passwords import redacted
from colorpf_ros.io.targets import is_saved_targets, save_targets
from colorpf_ros.pipeline.target_manager import TargetManager
from colorpf_ros.ros.outputs.publishers import check_tf
from colorpf_ros.ros.outputs.viewing import companion_of
from colorpf_ros.ros.parameters.config import Config
from colorpf_ros.ros.parameters.configured_node import ConfiguredNode, describe
from colorpf_ros.ros.runner import PipelineRunner
from colorpf_ros.ros.runtime.memory import page_out_compiler


class TrackerNode(ConfiguredNode):
    """Configuring loads the kernels and the targets, and advertises. Only an active node reads images."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__("colorpf", **arguments)
        self.log_once = LogOnce(self.get_logger())
        self.companion = companion_of(self)  # now, so that subscribers have found it by the first frame
        self._runner: PipelineRunner | None = None
        self._timer: Any = None
        self._loading, self._loaded = threading.Lock(), False
        self._outcome = ""  # of the last transition
        self._saved: dict[str, Any] = {}  # the parameters that would load the saved targets
        self.create_service(Trigger, "~/get_changes", self._on_get_changes)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/save_targets", self._on_save)
        self._refuse_impossible_transitions()

    def load_kernels(self) -> None:
        """Compile the kernels, or load them from the cache. Any thread may call this; configuring waits for it."""
        with self._loading:
            if self._loaded:
                return
            log, started = self.get_logger(), time.monotonic()
            notice = "compiling the kernels: this takes a while, and is cached if a folder is writable"
            page_out_compiler()  # what importing it ran would add to the peak
            warmup.warm_up(on_compile=lambda: log.info(notice))
            log.info(f"kernels warmed up in {time.monotonic() - started:.1f} s")
            self._loaded = True

    def autostart(self) -> None:
        """Become active unless the parameter says otherwise, or raise ValueError with the cause."""
        if not self.config.options.autostart:
            self.get_logger().info("autostart is off: waiting to be configured and activated")
        elif not self._outcome:  # else someone took charge while the kernels were loading
            for trigger in (self.trigger_configure, self.trigger_activate):
                if trigger() != TransitionCallbackReturn.SUCCESS:
                    raise ValueError(self._outcome)

    def apply(self, config: Config, keys: Collection[str]) -> None:
        check_tf(config)
        if self._runner:
            self._runner.configure(config, keys)
        if "follow" in keys:
            self._saved.pop("follow", None)
        self.config = config

    def on_configure(self, state: Any) -> Any:
        return self._transition("configure", self._configure, undo=self._clean_up)

    def on_activate(self, state: Any) -> Any:
        return self._transition("activate", self._activate, undo=self._deactivate)

    def on_deactivate(self, state: Any) -> Any:
        return self._transition("deactivate", self._deactivate)

    def on_cleanup(self, state: Any) -> Any:
        return self._transition("cleanup", self._clean_up)

    def on_shutdown(self, state: Any) -> Any:
        return self._transition("shutdown", self._clean_up)

    def finish_sending(self, timeout: float) -> bool:
        """Before the process ends. False if a slow link holds a picture up, which `destroy_node` would wait for."""
        return not self._runner or self._runner.outputs.viewing.finish(timeout)

    def destroy_node(self) -> None:
        self._clean_up()
        if self.companion:
            self.companion.destroy_node()
            self.companion.context.try_shutdown()
        super().destroy_node()

    def _transition(self, name: str, work: Callable[[], None], undo: Callable[[], None] = lambda: None) -> Any:
        """Log the outcome, because rclpy swallows what a transition raises."""
        try:
            work()
        except Exception as error:
            self._outcome = f"cannot {name}: {redacted(cause_of(error))}"
            self.get_logger().error(self._outcome)
            undo()
            return TransitionCallbackReturn.FAILURE
        self._outcome = f"lifecycle: {name} succeeded"
        self.get_logger().info(self._outcome)
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        check_tf(self.config)
        self.allowed_paths.check(self.config.flat())  # again, as a link may have changed
        self.get_logger().info(f"settings in force: {describe(self.config.unusual())}")
        self.load_kernels()
        self._runner = PipelineRunner(self, self.config)

    def _activate(self) -> None:
        assert self._runner is not None
        origin = self._runner.start()
        # On the steady clock, so that a paused simulation is still reported.
        self._timer = self.create_timer(1.0, self._runner.tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(f"ready: tracking on {origin}")

    def _deactivate(self) -> None:
        if self._timer:
            self.destroy_timer(self._timer)
        if self._runner:
            self._runner.stop()
        self._timer = None

    def _clean_up(self) -> None:
        self._deactivate()
        if self._runner:
            self._runner.close()
        self._runner = None

    def _on_get_changes(self, request: Any, response: Any) -> Any:
        response.success, response.message = True, json.dumps(self.config.for_next_start(self._saved))
        return response

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._saved = {}
        if self._runner:
            self._runner.pipeline.submit(TargetManager.reset).result()
        response.success = self._runner is not None
        response.message = "forgot every target" if self._runner else "the node is not configured"
        return response

    def _on_save(self, request: Any, response: Any) -> Any:
        try:
            if not self._runner:
                raise ValueError("the node is not configured")
            path = self.allowed_paths.file_to_save_in(self.config.options.targets_file)
            if path.exists() and not is_saved_targets(path):
                raise ValueError(f"saving would overwrite {path}, which is not a saved-targets file")
            self._saved = self._runner.pipeline.submit(lambda targets: _save(targets, path)).result()
            response.success, response.message = True, f"saved the targets in {path}"
        except (ValueError, OSError) as error:
            response.success, response.message = False, str(error)
        return response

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


def _save(targets: TargetManager, path: Path) -> dict[str, Any]:
    """It gives the parameters that load them again, and follow the same one."""
    save_targets(targets.tracker, path)
    names, widths = targets.tracker.names, targets.widths
    values: dict[str, Any] = {f"targets.{name}.model": str(path) for name in names}
    values |= {f"targets.{name}.width": widths[name] for name in names if name in widths}
    return values | ({"follow": targets.followed} if targets.followed in names else {})
