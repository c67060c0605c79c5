"""The energy that a set of settings stands for."""

from mef_odometry.filter.propagate import Model
from mef_odometry.filter.weights import weight_matrix
from mef_odometry.settings.odometry import Settings


def model_for(settings: Settings) -> Model:
    is_paper = settings.preset == "paper"
    plain = "quantile" if is_paper else "quadratic"
    S, Q = weight_matrix("S", settings.S, 6), weight_matrix("Q", settings.Q, 3)
    return Model(S, Q, settings.alpha, settings.order, "robust" if settings.robust else plain, is_paper)
