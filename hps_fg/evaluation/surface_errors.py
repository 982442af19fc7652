"""Chamfer distances of the body and of moved objects to a true mesh or to point clouds."""

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.evaluation.alignment import Similarity
from hps_fg.evaluation.association import covered, spread
from hps_fg.evaluation.meshes import Mesh, chamfer_halves, mean_distance
from hps_fg.evaluation.records import Clouds, Errors, MovedObject


def body_errors(motion: Motion, truth: Motion | Clouds, moved: Similarity, most: int) -> dict[str, Errors]:
    """E_body from the body to the truth, the distance back, and the mean of the two."""
    rows = spread(np.flatnonzero(covered(motion.times, truth.times)), most)
    if not len(rows):
        return {}
    posed, halves = motion.at(truth.times[rows]), []
    for frame, row in enumerate(rows):
        mesh = Mesh(moved.points(posed[frame : frame + 1].vertices()[0]), motion.body.faces)
        true = (
            truth.points(row)
            if isinstance(truth, Clouds)
            else Mesh(truth[row : row + 1].vertices()[0], truth.body.faces)
        )
        halves.append(chamfer_halves(mesh, true))
    there, back = np.array(halves).T
    columns = {"chamfer": (there + back) / 2, "e_body": there, "truth_to_body": back}
    return {name: Errors("m", posed.times, values) for name, values in columns.items()}


def object_errors(objects: dict[str, MovedObject], truth: Clouds, moved: Similarity, most: int) -> dict[str, Errors]:
    """E_obj from each object to the clouds."""
    errors = {}
    for name, item in objects.items():
        rows = spread(np.flatnonzero(covered(item.displacement.times, truth.times)), most)
        if item.points is not None and len(rows):
            poses = item.displacement.at(truth.times[rows])
            placed = moved.points(item.points @ poses.rotations.swapaxes(1, 2) + poses.positions[:, None])
            distances = [mean_distance(points, truth.points(row)) for points, row in zip(placed, rows, strict=True)]
            errors[f"e_obj_{name}"] = Errors("m", poses.times, np.array(distances))
    return errors
