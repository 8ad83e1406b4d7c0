"""What a survey would resolve, worked out before it is shot."""

import lazy_loader

# Loaded at first use, so that a faulty model file is refused at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
