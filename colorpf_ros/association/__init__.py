"""A detector's boxes matched to targets, and the start, naming and end of tracks. It knows nothing of ROS."""
