"""How kernels are compiled and run: numba's options, vector types and threads. Only this folder imports numba."""

from colorpf_ros.base import libraries

libraries.load("numba")
