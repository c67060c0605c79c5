"""A small robot in a furnished room or on gravel, and what is asked of its estimates."""

import numpy as np

from mef_odometry.simulation import ConsumerImu, Wheels
from mef_odometry.simulation.footage import film
from mef_odometry.simulation.motion import motion
from mef_odometry.simulation.mounted import MountedCamera, aimed
from mef_odometry.simulation.scene import Scene, open_ground, upright
from mef_odometry.simulation.textures import Surface

PATCHES = Surface()
ROOM = Scene(
    upright(1.5, 0, (8, 6, 2.8), surface=PATCHES),
    [
        upright(4.6, 1.3, (0.6, 0.9, 1.5), 0.3, seed=1, surface=PATCHES),
        upright(3.8, -1.5, (0.7, 0.7, 0.8), -0.5, seed=2, surface=PATCHES),
        upright(2.2, 2.6, (1.4, 0.6, 1.9), seed=3, surface=PATCHES),
    ],
)
GRAVEL = Scene(open_ground(Surface("gravel", 0.003)))


def robot(seconds, scene=ROOM, *, height=0.8, down=0.0, camera=None, wheels=None, seed=0, **way):
    """With a 5 cm pair of 424×240 pixels at 15 Hz, an IMU and wheels. `way` are the keywords of `motion`."""
    mounted = MountedCamera(aimed((0.1, 0, height), down=down), **(camera or {}))
    return film(scene, motion(seconds, **way), seconds, mounted, ConsumerImu(), wheels or Wheels(), seed)


def beyond_four_sigma(result):
    """The share of the published twists that miss the truth by more than 4σ in some component."""
    twists = result.twists
    return np.mean(~(np.abs(twists.errors) <= 4 * twists.deviations).all(axis=1))


def speed_ratio(result):
    """The mean published speed over the true one. A frame without a twist counts as standing."""
    twists = result.twists
    assert len(twists.indices), "no frame has a twist"
    published = np.linalg.norm([estimate.twist[:3] for estimate in result.estimates[1:]], axis=1)
    return published.mean() / np.linalg.norm(twists.true[:, :3], axis=1).mean()


def final_error(result):
    """In metres."""
    return np.linalg.norm(result.position_errors[-1])
