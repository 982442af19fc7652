import numpy as np
import pytest
import torch

from hps_fg.body import skeleton as bones
from hps_fg.body.model import embedded_body
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skinning import forward_kinematics
from hps_fg.core.trajectory import exp_rotation
from hps_fg.formats.suits.body_models import read_body
from tests.body.people import BETAS, dancing, farthest, model_fields


def smplx_layer(fields):
    smplx = pytest.importorskip("smplx")
    return smplx.SMPL(
        "", data_struct=smplx.utils.Struct(**fields), vertex_ids=dict.fromkeys(smplx.vertex_ids.vertex_ids["smplh"], 0)
    )


@pytest.mark.parametrize("bulge", [0, 1])
def test_skinning_is_within_a_tenth_of_a_millimetre_of_smplx(bulge):
    fields = model_fields()
    fields["posedirs"] *= bulge
    layer, random = smplx_layer(fields), np.random.default_rng(1)
    poses, trans, betas = random.normal(0, 0.6, (8, 24, 3)), random.normal(0, 2, (8, 3)), random.normal(0, 1, 10)
    motion = Motion(np.arange(8.0), poses, trans, read_body(layer).shaped(betas), np.zeros((8, 5), bool))
    given = {
        "betas": np.tile(betas, (8, 1)),
        "global_orient": poses[:, 0],
        "body_pose": poses[:, 1:].reshape(8, 69),
        "transl": trans,
    }
    theirs = layer(**{key: torch.tensor(value).float() for key, value in given.items()})
    assert farthest(motion.vertices(), theirs.vertices.numpy()) < 1e-4
    assert farthest(motion.joints(), theirs.joints[:, :24].numpy()) < 1e-4


def test_torch_poses_chosen_vertices_as_numpy_does(tmp_path):
    np.savez(tmp_path / "model.npz", **model_fields())
    motion, ids = dancing(5, read_body(tmp_path / "model.npz").shaped([1.0])), np.array([3, 500, 1200])
    skin, local = motion.body.skin(ids).converted(torch.tensor), torch.tensor(exp_rotation(motion.poses))
    posed = skin.pose(local, *forward_kinematics(local, torch.tensor(motion.trans), skin.joints))
    assert farthest(posed.numpy(), motion.vertices()[:, ids]) < 1e-9


def test_the_embedded_body_is_watertight():
    edges = np.sort(embedded_body().faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    assert set(np.unique(edges, axis=0, return_counts=True)[1]) == {2}


def test_regions_lie_where_their_names_say():
    body = embedded_body().shaped(BETAS)
    regions, joints = body_regions(body), body.joints
    patches = body.vertices[regions.contacts]
    for heel, toe, ankle, ball in zip(patches[0:4:2], patches[1:4:2], bones.ANKLES, bones.FEET, strict=True):
        assert np.ptp([heel[:, 1], toe[:, 1]]) < 1e-4
        assert farthest(heel[:, ::2], joints[ankle, ::2]) < 0.05 and farthest(toe[:, ::2], joints[ball, ::2]) < 0.05
    assert patches[0, :, 1].min() == pytest.approx(body.vertices[:, 1].min(), abs=1e-4)
    assert (patches[4, :, 1:] < joints[bones.HIPS[0], 1:]).all()
    for palm, hand in zip(body.vertices[regions.palms], bones.HANDS, strict=True):
        assert farthest(palm, joints[hand]) < 0.07 and (palm[:, 1] < joints[hand, 1]).all()
    assert np.linalg.norm(body.vertices[:, None] - body.vertices[regions.cover], axis=2).min(1).max() < 0.13


def test_a_motion_interpolates_and_gives_one_joints_frame():
    motion = dancing()
    assert farthest(motion[::2].at(motion.times[:-1]).joints(), motion.joints()[:-1]) < 0.01
    rotations, positions = motion.kinematics()
    head = motion.trajectory(bones.HEAD)
    assert np.allclose(head.rotations, rotations[:, bones.HEAD]) and np.allclose(
        head.positions, positions[:, bones.HEAD]
    )
    lifted = motion.with_root(motion.trajectory(bones.PELVIS).moved(np.eye(3), np.array([0, 0, 2.0])))
    assert np.allclose(lifted.joints() - positions, [0, 0, 2])
