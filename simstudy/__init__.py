"""Monte Carlo studies of statistical tests.

`run` does a study, and returns `Results` with its tables and plots. `load` opens stored results, and
`apply` runs one test on your own data. Start with `help(simstudy.run)`.

Helpers for those who write plugins are in `simstudy.toolkit`.
"""

import copyreg
import importlib
import sys
import types

import lazy_loader

# Two folders have the names of functions. Python binds a folder's name at its first import and never
# again, so they are imported here, and the names are freed.
from simstudy import reproduce, run

del reproduce, run

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# To keep `apply`, `checks` and `report` functions, lazy_loader gives this module a type of its own.
# A user's function that names the module must still be sent to workers.
if (_kind := type(sys.modules[__name__])) is not types.ModuleType:
    copyreg.pickle(_kind, lambda module: (importlib.import_module, (module.__name__,)))
del copyreg, sys, types
