"""The energy that a set of settings stands for."""

from mef_odometry.filter.kinematics import Kinematics
from mef_odometry.filter.motion import Model
from mef_odometry.filter.weights import weight_matrix
from mef_odometry.settings.odometry import Settings

_PAST_MOTIONS, _MONO_PAST_MOTIONS = 3, 5  # with fewer, one camera takes a sideways drift for a turn


def model_for(settings: Settings) -> Model:
    rig_size = 2 * (settings.estimate_rig and settings.input != "correspondences")
    S = weight_matrix("S", settings.S, 6)
    past_motions = _MONO_PAST_MOTIONS if settings.input == "mono" else _PAST_MOTIONS
    kinematics = Kinematics(S, settings.order, rig_size, past_motions * settings.has_map)
    plain = "quantile" if settings.preset == "paper" else "quadratic"
    return Model(
        kinematics, weight_matrix("Q", settings.Q, 3), settings.alpha, "robust" if settings.robust else plain
    )
