import cv2
import numpy as np
import pytest

from hps_fg.core.records import Scan
from hps_fg.core.trajectory import yaw_rotation
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.jobs.localize.head_video import open_head_video
from hps_fg.jobs.localize.sightings import sight_object
from hps_fg.localization.viewpoints import looking
from hps_fg.simulation.building import Rectangle
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, write_video
from hps_fg.simulation.head_video.scene import PaintedScene, develop

CENTRE = np.array([3.1, 2.0, 0.55])


def crate(room, shift=0.0):
    mesh = room.scene.mesh
    return Scan(mesh.points[-20:] + shift, mesh.triangles[-10:] - (len(mesh.points) - 20), source="crate.ply")


def test_a_moved_crate_is_sighted(room, tmp_path):
    turn = yaw_rotation(0.35)
    shift = CENTRE + np.array([-0.3, 0.5, 0]) - turn @ CENTRE
    moved = [Rectangle(turn @ face.origin + shift, turn @ face.u, turn @ face.v, face.kind) for face in room.faces[-5:]]
    after = PaintedScene(room.faces[:-5] + moved, room.atlas)
    (masks := tmp_path / "masks").mkdir()
    images, rng = [], np.random.default_rng(0)
    for number, scene in enumerate([room.scene, after, after, after]):
        pose = looking(np.array([1.0, 1.7 + 0.15 * number, 1.65]), 0.1, -0.35)
        images.append(develop(scene.picture(HEAD_CAMERA, pose), np.array([2.0, 0]), 0.9, rng))
        mask = (scene.faces_seen(HEAD_CAMERA, pose) >= len(room.faces) - 5) & (number < 3)
        cv2.imwrite(str(masks / f"mask_{number}.png"), mask[::2, ::2].astype(np.uint8))
    write_video(tmp_path / "v.mp4", 5.0 + np.arange(4), images)
    sightings = sight_object(open_head_video(tmp_path / "v.mp4", room.map, room.camera), crate(room), masks)
    assert sightings.times == pytest.approx([5, 6, 7])
    assert sightings.rotations == pytest.approx(np.array([np.eye(3), turn, turn]), abs=0.02)
    centres = sightings.rotations @ CENTRE + sightings.positions
    assert centres == pytest.approx(np.array([CENTRE, *[turn @ CENTRE + shift] * 2]), abs=0.02)


def test_masks_and_models_that_do_not_belong(room, walk, tmp_path):
    footage = open_head_video(walk.video, room.map, room.camera)
    cv2.imwrite(str(tmp_path / "0.png"), np.zeros((480, 640), np.uint8))
    assert len(sight_object(footage, crate(room), tmp_path)) == 0
    with pytest.raises(UntrustworthyError, match=r"crate\.ply.*where it was scanned"):
        sight_object(footage, crate(room, shift=np.array([-2.5, 0, 0])), tmp_path)
    (tmp_path / "0.png").rename(tmp_path / "99.png")
    with pytest.raises(InputError, match=r"99\.png: belongs to no frame"):
        sight_object(footage, crate(room), tmp_path)
