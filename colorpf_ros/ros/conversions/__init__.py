"""Between ROS messages and the package's own frames, tracks and camera geometry."""
