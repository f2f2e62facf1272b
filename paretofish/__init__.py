"""Multiobjective fisheries management: what one fishery must give up for another to gain."""

import lazy_loader

from paretofish.version import __version__ as __version__

# The public names are listed in __init__.pyi. Each loads on first use, so importing the package is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
