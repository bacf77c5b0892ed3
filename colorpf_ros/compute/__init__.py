"""How kernels are compiled: numba's options and vector types. Only this folder imports numba."""

from colorpf_ros import libraries

libraries.load("numba")
