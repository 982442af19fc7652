"""How well planted soles lie on the scan."""

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.fusion.odometry.suit import lowest_points, sole_patches
from hps_fg.scene.surface import Scene


def sole_distances(motion: Motion, scene: Scene) -> np.ndarray:
    """The height over the ground of the lowest vertex of each planted heel and toe, wherever the scan has ground."""
    ground = scene.ground(lowest_points(sole_patches(motion)[motion.contacts[:, :4]]))
    return ground.distances[ground.found]
