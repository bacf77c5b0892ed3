"""Scenes that the package draws for itself: the demo's, and the one that warms the kernels up."""
