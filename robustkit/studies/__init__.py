"""Comparative studies: scenarios x methods x metrics x replications.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that a plugin
can import the record types without loading the runner.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
