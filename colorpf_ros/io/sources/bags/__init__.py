"""ROS 2 bags, read with no ROS: their files, one topic in them, and its pictures with their depth."""
