"""The Orientation Regularized Network of Zhang et al. (CVPR 2020), equations 1 to 3.

The paper samples 200 depths on each pixel's ray, moves them along the limb and reads the partner's heatmap there:
200 million reads for four views. But all the moved rays of one view start in one point, so another camera sees them
as a fan of lines. We read each heatmap once along that fan, take running maxima, and look each pixel's answer up.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional


class OrientationFusion(torch.nn.Module):
    """Reinforce each joint's heatmap with those of the joints that an IMU ties it to. It has no parameters.

    `limbs` holds the two joints of each IMU. `balance` is the paper's lambda, the share that a heatmap keeps.
    `max_depth` is the size of the room in metres. Without `cross_view`, a view is fused with itself alone.
    """

    def __init__(
        self, limbs: list[list[int]], balance: float = 0.5, max_depth: float = 10.0, cross_view: bool = True
    ) -> None:
        super().__init__()
        self.joints = [a for a, _ in limbs] + [b for _, b in limbs]
        self.partners = [b for _, b in limbs] + [a for a, _ in limbs]
        self.balance, self.max_depth, self.cross_view = balance, max_depth, cross_view

    def forward(self, heatmaps: Tensor, projections: Tensor, limb_vectors: Tensor) -> Tensor:
        """Fuse heatmaps (B,V,J,H,W), with gradients for them.

        `projections` (B,V,3,4) map the world to heatmap pixels, whose centres are whole numbers.
        `limb_vectors` (B,L,3) lead from each limb's first joint to its second: its direction times its length.
        """
        if not self.joints:
            return heatmaps
        return torch.stack([self._fuse(*pose) for pose in zip(heatmaps, projections, limb_vectors, strict=True)])

    def _fuse(self, heatmaps: Tensor, projections: Tensor, limb_vectors: Tensor) -> Tensor:
        views, count, height, width = heatmaps.shape
        inverses = torch.linalg.inv(projections[..., :3].double())
        centres = -(inverses @ projections[..., 3:].double())[..., 0]
        rows, columns = torch.meshgrid(torch.arange(height), torch.arange(width), indexing="ij")
        pixels = torch.stack([columns, rows, torch.ones_like(rows)]).to(inverses)
        rays = functional.normalize(torch.einsum("vij,jhw->vihw", inverses, pixels), dim=1).to(heatmaps)
        shifts, partners = torch.cat([limb_vectors, -limb_vectors]), heatmaps[:, self.partners]
        support = []
        for view in range(views):
            others = range(views) if self.cross_view else [view]
            total = sum(
                _best_along_rays(
                    partners[other],
                    projections[other, :, :3].to(heatmaps),
                    rays[other],
                    (centres[view] - centres[other] + shifts).to(heatmaps),
                    self.max_depth * rays[view].flatten(1),
                )
                for other in others
            )
            support.append(total / len(others))
        # A joint between two IMUs takes the mean of both partners' support.
        links = functional.one_hot(torch.tensor(self.joints), count).T.to(heatmaps)
        shares = (1 - self.balance) * functional.normalize(links, p=1, dim=1)
        kept = 1 - shares.sum(1)[:, None, None]
        return kept * heatmaps + (shares @ torch.stack(support)).view_as(heatmaps)  # type: ignore[arg-type]


def _best_along_rays(heatmaps: Tensor, camera: Tensor, own_rays: Tensor, starts: Tensor, reaches: Tensor) -> Tensor:
    """The maximum (E,N) of each heatmap (E,H,W) over the segments from its start (E,3) to start + reaches (3,N).

    Points are given from the centre of the heatmaps' camera, whose matrix is `camera` and whose pixels have the rays
    `own_rays` (3,H,W). With a start as the pole, each segment runs down a meridian.
    """
    height, width = heatmaps.shape[1:]
    axes = _polar_axes(starts, own_rays[:, height // 2, width // 2])
    low, span = _polar_window(axes @ own_rays[:, ::3, ::3].flatten(1))
    steps = torch.linspace(0, 1, max(height, width)).to(heatmaps)
    longitude, colatitude = (low[..., None] + span[..., None] * steps).unbind(1)

    to_grid = torch.tensor([[2 / (width - 1), 0, -1], [0, 2 / (height - 1), -1], [0, 0, 1]]).to(heatmaps)
    east, north, pole = (axes @ (to_grid @ camera).T)[..., None].unbind(1)
    equator = east * longitude.cos()[:, None] + north * longitude.sin()[:, None]
    fan = torch.addcmul(
        (pole * colatitude.cos()[:, None])[..., None], colatitude.sin()[:, None, :, None], equator[:, :, None]
    )
    grid = fan[:, :2] / fan[:, 2:].clamp(min=1e-6)
    running = _running_maximum(_sample(heatmaps, grid.permute(0, 2, 3, 1)))

    x, y, z = (axes @ reaches).unbind(1)
    ends = torch.stack([torch.atan2(y, x), torch.atan2(torch.hypot(x, y), z + starts.norm(dim=1, keepdim=True))], 1)
    grid = torch.addcmul((-2 * low / span - 1)[..., None], ends, (2 / span)[..., None])
    grid[:, 1].clamp_(max=1)
    return _sample(running, grid.transpose(1, 2)[:, None])[:, 0]


def _polar_axes(poles: Tensor, forward: Tensor) -> Tensor:
    """Orthonormal rows (E,3,3), the last along each pole, with `forward` at longitude 0."""
    pole = functional.normalize(poles, dim=1)
    nudged = forward + torch.tensor([3e-5, 5e-5, 7e-5]).to(forward)  # a pole may be exactly `forward`
    north = functional.normalize(torch.linalg.cross(pole, nudged.expand_as(pole)), dim=1)
    return torch.stack([torch.linalg.cross(north, pole), north, pole], 1)


def _polar_window(rays: Tensor) -> tuple[Tensor, Tensor]:
    """The least longitude and colatitude (E,2) of rays (E,3,N), and their spans."""
    x, y, z = rays.unbind(1)
    low, high = torch.stack([torch.atan2(y, x), torch.atan2(torch.hypot(x, y), z)], 1).aminmax(dim=2)
    around_pole = high[:, 0] - low[:, 0] > math.pi
    low[around_pole, 0], high[around_pole, 0] = -math.pi, math.pi
    return low, (high - low).clamp(min=1e-6)


def _running_maximum(values: Tensor) -> Tensor:
    """`cummax` down the rows of (E,R,C), several times faster than Torch's own on a CPU where no gradient is due."""
    if values.requires_grad or values.device.type != "cpu":
        return values.cummax(1).values
    rows = values.numpy()
    for row in range(1, rows.shape[1]):
        rows[:, row].clip(min=rows[:, row - 1], out=rows[:, row])
    return values


def _sample(images: Tensor, grid: Tensor) -> Tensor:
    return functional.grid_sample(images[:, None], grid, align_corners=True)[:, 0]
