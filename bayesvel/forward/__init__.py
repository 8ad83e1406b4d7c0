"""Forward operators in PyTensor, with closed-form gradients. `fit` uses these, and so can you."""

import lazy_loader

from bayesvel.core.places import use_spare_folders

use_spare_folders()

# PyTensor is loaded at first use, so that bad input is refused without it.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
