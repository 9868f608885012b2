"""A benchmark harness for Wang-Landau methods on lattice spin models.

__init__.pyi lists the public names, and docs/python.md describes them. Each is imported on first
use, so that the command line starts quickly.
"""

import lazy_loader

from wlbench.support.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plots")  # `import *` should not load Matplotlib
