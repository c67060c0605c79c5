"""The energy that a set of settings stands for."""

from mef_odometry.filter.kinematics import Kinematics
from mef_odometry.filter.motion import Model
from mef_odometry.filter.weights import weight_matrix
from mef_odometry.settings.odometry import Settings


def model_for(settings: Settings) -> Model:
    has_rig = settings.estimate_rig and settings.input in ("stereo", "disparity")
    kinematics = Kinematics(weight_matrix("S", settings.S, 6), settings.order, rig_size=int(has_rig))
    plain = "quantile" if settings.preset == "paper" else "quadratic"
    return Model(
        kinematics, weight_matrix("Q", settings.Q, 3), settings.alpha, "robust" if settings.robust else plain
    )
