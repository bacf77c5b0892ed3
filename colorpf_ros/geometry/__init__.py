"""Lenses, rays, rigid transforms and their history, and a target's place before the camera and in the world."""
