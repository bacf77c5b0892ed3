"""How kernels are compiled and run: their state, vector types and threads. Only this folder imports numba.

What is named here is what kernels are written with, along with the array types in `hints` and the vectors in `lanes`.
"""

# ruff: noqa: E402
from colorpf_ros.base import libraries

libraries.load("numba")  # first, so that a failure is explained

from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import clear, flat, scratch, shaped
from colorpf_ros.compute.structs import Struct, local, virtual
from colorpf_ros.compute.thread_pool import JobQueue, share

__all__ = [
    "JobQueue", "Struct", "clear", "flat", "helper", "kernel", "local", "scratch", "shaped", "share", "upto", "virtual",
]  # fmt: skip
