"""The camera's poses, from TF's messages or from a recording."""
