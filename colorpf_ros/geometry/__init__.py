"""Lenses, rays, and a target's place in metres. It knows nothing of ROS."""
