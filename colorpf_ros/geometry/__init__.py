"""Lenses, rays, rigid transforms and their history, and a target's place before the camera. It knows nothing of ROS."""
