from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.trajectory import log_rotation
from hps_fg.errors import InputError
from hps_fg.fusion.objects.hinge_check import notes_on_hinge
from tests.fusion.objects.takes import errand, fuse


def spoilt(mistake):
    door = errand("hinge").objects[0]
    far_edge = door.model.points[np.linalg.norm((door.model.points - door.pivot)[:, :2], axis=1).argmax()]
    turns = log_rotation(errand("hinge").true_objects["door"].displacement.rotations) @ door.axis
    changes = {
        "limits": {"limits": (-2.0, 0.0) if turns.sum() > 0 else (0.0, 2.0)},
        "axis": {"axis": np.array([0.0, 1.0, 0.0])},
        "point": {"pivot": far_edge.astype(float)},
    }
    return replace(door, **changes[mistake])


@pytest.mark.parametrize("mistake", ["limits", "axis", "point"])
def test_a_wrong_hinge_is_named_and_the_hand_is_not_blamed(mistake):
    with pytest.raises(InputError, match=rf"object 'door', \"hinge\": from .* its \"{mistake}\""):
        fuse(errand("hinge"), [spoilt(mistake)])
    assert f'its "{mistake}"' in next(notes_on_hinge(spoilt(mistake)))


def test_without_interactions_the_sightings_name_a_wrong_hinge():
    result = fuse(errand("hinge"), [replace(spoilt("limits"), interactions=(), notes=("As read.",))])
    assert any("The hinge of 'door' does not fit" in note for note in result.warnings) and "As read." in result.warnings
    assert not [note for thing in errand("hinge").objects for note in notes_on_hinge(thing)]
