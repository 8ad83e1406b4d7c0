"""Pictures of a result. Each takes a result and optional Matplotlib axes, and returns the axes."""

import lazy_loader

# Matplotlib is loaded at first use, so that the terminal's sketch does not wait for it.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
