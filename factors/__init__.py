"""GTSAM factor builders and robust kernels.

Builders take arrays, one row for each factor, and return native factors on Pose3 variables: a Python callback
inside iSAM2 makes a long run quadratic.
"""

from factors.contact import contact_factors
from factors.fix import fix_factors, offset_fix_factors
from factors.freedom import freedom_factors
from factors.gravity import gravity_factors
from factors.kernels import KERNEL_NAMES, Kernel
from factors.link import link_factors
from factors.motion import motion_factors
from factors.shared_point import shared_point_factors
from factors.slow_error import slow_error_factors

__all__ = [
    "KERNEL_NAMES",
    "Kernel",
    "contact_factors",
    "fix_factors",
    "freedom_factors",
    "gravity_factors",
    "link_factors",
    "motion_factors",
    "offset_fix_factors",
    "shared_point_factors",
    "slow_error_factors",
]
