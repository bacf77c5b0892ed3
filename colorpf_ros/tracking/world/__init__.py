"""Where a target is in metres: its distance by depth or by size, and its place in the world by the camera's poses."""
