"""The follower: a node of its own, which wraps the planner and imports neither numba nor OpenCV."""
