"""One frame in, and one result out. The node and the command line both run it, and it needs no ROS."""
