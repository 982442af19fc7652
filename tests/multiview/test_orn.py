import numpy as np
import pytest
import torch
from scipy.ndimage import map_coordinates

from hps_fg.multiview.orn import OrientationFusion

SIZE = 48
JOINTS = np.array([[0.1, -0.2, 0.1], [0.3, 0.05, -0.15], [-0.3, 0.2, 0.4]])
LIMB = JOINTS[1] - JOINTS[0]


def camera_at(place):
    forward = -np.array(place) / np.linalg.norm(place)
    right = np.cross(forward, [0, 0, 1]) / np.hypot(*forward[:2])
    matrix = np.array([[90, 0, 23.5], [0, 90, 23.5], [0, 0, 1]]) @ [right, np.cross(forward, right), forward]
    return np.c_[matrix, -matrix @ place]


# The first two face each other, so that each lies within the other's heatmap.
CAMERAS = np.array([camera_at(place) for place in ([4, 0, 0.2], [-4, 0.3, 0.1], [0.5, 4, 1.5])])


def pixels(camera, points):
    image = points @ camera[:, :3].T + camera[:, 3]
    return np.where(image[..., 2:] > 0, image[..., :2] / image[..., 2:], -99)


def heatmaps():
    cells = np.stack(np.meshgrid(np.arange(SIZE), np.arange(SIZE)), -1)
    peaks = np.array([pixels(camera, JOINTS) for camera in CAMERAS])
    return np.exp(-((cells - peaks[:, :, None, None]) ** 2).sum(-1) / 8)


def fuse(maps, **options):
    inputs = (torch.as_tensor(array)[None] for array in (maps, CAMERAS, LIMB[None]))
    return OrientationFusion([[0, 1]], **options)(*inputs)[0]


def by_the_paper(maps, view, others, max_depth):
    """Equations 1 to 3 for the first joint, word for word."""
    inverse = np.linalg.inv(CAMERAS[view, :, :3])
    rays = np.stack([*np.meshgrid(np.arange(SIZE), np.arange(SIZE)), np.ones((SIZE, SIZE))], -1) @ inverse.T
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    partners = -inverse @ CAMERAS[view, :, 3] + np.linspace(0.01, max_depth, 300)[:, None, None, None] * rays + LIMB
    responses = [
        map_coordinates(maps[other, 1], np.moveaxis(pixels(CAMERAS[other], partners), -1, 0)[::-1], order=1).max(0)
        for other in others
    ]
    return 0.5 * maps[view, 0] + 0.5 * np.mean(responses, 0)


@pytest.mark.parametrize(("cross_view", "max_depth"), [(True, 7.0), (False, 7.0), (True, 3.0)])
def test_the_fan_of_lines_gives_the_papers_equations(cross_view, max_depth):
    maps = heatmaps()
    fused = fuse(maps, cross_view=cross_view, max_depth=max_depth).numpy()
    for view in (0, 2):
        expected = by_the_paper(maps, view, range(3) if cross_view else [view], max_depth)
        assert np.abs(fused[view, 0] - expected).max() < 0.06
        assert np.abs(fused[view, 0] - expected).mean() < 0.004
    assert np.array_equal(fused[:, 2], maps[:, 2])


@pytest.mark.parametrize("lost", [0, 1])
def test_a_joint_that_no_view_sees_is_found_from_its_partner(lost):
    maps = heatmaps()
    maps[:, lost] = 0
    for camera, fused in zip(CAMERAS, fuse(maps).numpy(), strict=True):
        row, column = np.unravel_index(fused[lost].argmax(), (SIZE, SIZE))
        assert np.linalg.norm([column, row] - pixels(camera, JOINTS[lost])) < 1.5


def test_gradients_reach_the_partner_in_every_view_and_match_differences():
    maps = torch.tensor(heatmaps(), requires_grad=True)
    fuse(maps)[0, 0].sum().backward()
    assert (maps.grad[:, 1].sum((1, 2)) > 1).all()
    change = 1e-7 * torch.rand(maps.shape, generator=torch.Generator().manual_seed(0)) * maps.detach()
    difference = (fuse(maps.detach() + change) - fuse(maps.detach()))[0, 0].sum()
    assert float(difference) == pytest.approx(float((maps.grad * change).sum()), rel=1e-3)
