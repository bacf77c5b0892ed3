"""How kernels are compiled and run: their state, vector types and threads. Only this folder imports numba."""

from colorpf_ros.base import libraries

libraries.load("numba")
