"""Restricted mean survival time contrasts for clinical trials: Bayesian, beside the TMLE.

The names in `__init__.pyi` are the public surface. Each is imported on first use, so that the command's help
and a Kaplan-Meier analysis never wait for PyMC.
"""

import lazy_loader

from bayes_rmst.models.support import address_space as _address_space

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_address_space.spare_limited_address_space()
