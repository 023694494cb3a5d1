"""Active learning and large-action bandits on top of an online square-loss regressor."""

import lazy_loader

from iml_vw.storage import old_modules

__version__ = "0.1.0"

# The exports are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

old_modules.install()
