"""The browser page and its node, which uses only the public topics, services and parameters of the other two."""
