"""An embeddable securities settlement engine that follows the published rules of T2S.

The names in `__all__` are the whole public surface, and `__init__.pyi` lists them. Each is imported on first
use, so that importing the package is quick and starts nothing.
"""

import os

import lazy_loader

__version__ = "0.3.0"

if os.environ.get("FINALITY_PURE") == "1":
    from finality._pure import prefer_source

    prefer_source()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
