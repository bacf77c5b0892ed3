"""Runs the follower, and makes sure that however it is ended, its last command is a stop."""

import os
import signal
import sys
import time

import rclpy
from rclpy.exceptions import InvalidParameterValueException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from colorpf_ros.ros.following.node import Follower

ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")


def main() -> None:
    # nohup, or a script's `&`, asks it to outlive its parent. Otherwise it ends when `ros2 launch` is killed.
    ignored = {name for name in ("SIGHUP", "SIGINT") if signal.getsignal(signal.Signals[name]) == signal.SIG_IGN}
    parent, received = os.getppid(), []
    for name in set(ENDINGS) - (ignored & {"SIGHUP"}):  # an exception could land in the middle of a call into rclpy
        signal.signal(signal.Signals[name], lambda number, _: received.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # so that it can still say stop after Ctrl-C
    try:
        follower, executor = Follower(), SingleThreadedExecutor()
    except InvalidParameterValueException as error:
        print(f"colorpf_follower: {error.args[-1]}", file=sys.stderr)
        sys.exit(2)
    executor.add_node(follower)
    try:
        while not received and (ignored or os.getppid() == parent):
            executor.spin_once()
    finally:
        for _ in range(5):  # one message can be lost, and a process that has ended cannot send it again
            follower.stop()
            time.sleep(0.05)
        follower.destroy_node()


if __name__ == "__main__":
    main()
