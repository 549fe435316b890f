"""Running work on lazy arrays, on threads or a cluster. It knows no method."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
