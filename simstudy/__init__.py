"""Monte Carlo studies of statistical tests.

`run` does a study, and returns `Results` with its tables and plots. `load` opens stored results, and
`apply` runs one test on your own data. Start with `help(simstudy.run)`.

Helpers for those who write plugins are in `simstudy.toolkit`.
"""

import lazy_loader

# Two folders have the names of functions. Python binds a folder's name at its first import and never
# again, so they are imported here, and the names are freed.
from simstudy import reproduce, run

del reproduce, run

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
