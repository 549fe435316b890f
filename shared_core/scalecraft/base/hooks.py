"""Asking whether a library still has the private parts that a shortcut of ours stands on."""


def require(owner: object, *names: str) -> None:
    """Fail as an import does, so that the module which needs these is done without."""
    for name in names:
        if not hasattr(owner, name):
            raise ImportError(f"{getattr(owner, '__name__', owner)} has no {name}.")
