"""Everything that needs ROS 2: the node, its pipeline and the executables, with their parts in the folders."""
