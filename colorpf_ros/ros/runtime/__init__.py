"""Running on rclpy and DDS: the process, the profile, topic names, subscribing and publishing."""
