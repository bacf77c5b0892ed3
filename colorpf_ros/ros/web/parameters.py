"""The page's parameters, each with its default and its meaning."""

PARAMETERS: dict[str, tuple[str | int, str]] = {
    "address": ("127.0.0.1", "Where the page listens. 0.0.0.0 lets a phone on the robot's network reach it."),
    "port": (8080, "The page's port. 0 takes any that is free."),
    "key_file": ("", "A file that keeps the page's key, so that a link outlasts a restart. It is made if need be."),
}
