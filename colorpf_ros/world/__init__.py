"""Where a target is in the world, and how it moves there, from the camera's poses."""
