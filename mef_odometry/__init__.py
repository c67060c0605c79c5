"""Visual odometry with the second-order minimum energy filter on SE(3).

The names here are the whole public interface. They load on first use, so that the commands and the node can
set NumPy's thread count before it is imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mef_odometry.errors import MefError
    from mef_odometry.filter.minimum_energy import MinimumEnergyFilter
    from mef_odometry.geometry.camera import DepthCamera, MonoCamera, StereoCamera
    from mef_odometry.geometry.imu import Imu
    from mef_odometry.odometry.estimate import Estimate, Status
    from mef_odometry.odometry.library import (
        CorrespondenceOdometry,
        DepthOdometry,
        DisparityOdometry,
        MonoOdometry,
        RigOdometry,
        StereoOdometry,
    )

__version__ = "0.1.0"
__all__ = [
    "CorrespondenceOdometry",
    "DepthCamera",
    "DepthOdometry",
    "DisparityOdometry",
    "Estimate",
    "Imu",
    "MefError",
    "MinimumEnergyFilter",
    "MonoCamera",
    "MonoOdometry",
    "RigOdometry",
    "Status",
    "StereoCamera",
    "StereoOdometry",
]
_MODULES = (
    "errors",
    "geometry.camera",
    "geometry.imu",
    "filter.minimum_energy",
    "odometry.estimate",
    "odometry.library",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for path in _MODULES:
            module = import_module(f"{__name__}.{path}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
