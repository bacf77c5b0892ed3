"""Everything that needs ROS 2: the node, the player and the demo."""
