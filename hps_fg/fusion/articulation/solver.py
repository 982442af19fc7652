"""One Gauss-Newton step over all segments of a window, by conjugate gradients with Torch's autograd."""

import numpy as np
import torch

from hps_fg.body.skeleton import PARENTS, chain
from hps_fg.fusion.articulation.posture import SHIFT, BodyPoints, Posture
from hps_fg.fusion.articulation.prior import Prior
from hps_fg.fusion.articulation.terms import Term


class Linearised:
    """How all terms' residuals change with a small correction (3,25,T) of a posture."""

    def __init__(self, posture: Posture, terms: list[Term], device: torch.device) -> None:
        self._device = device
        self.misses = self._tensor(np.concatenate([term.misses.ravel() for term in terms]))
        self._bones = self._tensor(posture.bones.T)
        self._parents = torch.tensor(np.maximum(PARENTS, 0), device=device)
        self._chains = self._tensor(np.array([np.isin(range(SHIFT), chain(joint)) for joint in range(SHIFT)]))
        starts = np.cumsum([0, *(term.misses.size for term in terms)])
        parts = [_rows(posture, term, term.points, start, 1) for term, start in zip(terms, starts, strict=False)]
        anchored = [(term, start) for term, start in zip(terms, starts, strict=False)]
        parts += [_rows(posture, term, term.anchors, start, -1) for term, start in anchored if term.anchors is not None]
        residuals, places, wrenches = map(np.concatenate, zip(*parts, strict=True))
        self._residuals, self._places = torch.tensor(residuals, device=device), torch.tensor(places, device=device)
        self._wrenches = self._tensor(wrenches.T)

    def change(self, correction: torch.Tensor) -> torch.Tensor:
        turns, shift = correction.split([SHIFT, 1], dim=1)
        joint_moves = shift + self._chains @ _cross(turns.index_select(1, self._parents), self._bones)
        twists = torch.cat([joint_moves, turns]).flatten(1).index_select(1, self._places)
        return torch.zeros_like(self.misses).index_add(0, self._residuals, (twists * self._wrenches).sum(0))

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(np.ascontiguousarray(array, np.float32)).to(self._device)


def improve(prior: Prior, system: Linearised, coefficients: torch.Tensor, steps: int) -> torch.Tensor:
    """The coefficients that minimise the prior's energy plus the squared residuals, starting from the posture's own."""

    def pull_back(direction: torch.Tensor, residuals: torch.Tensor | None) -> torch.Tensor:
        leaf = direction.detach().requires_grad_()
        change = system.change(prior.correction(leaf))
        return direction + torch.autograd.grad(change, leaf, change.detach() if residuals is None else residuals)[0]

    remainder = -pull_back(coefficients, system.misses)
    direction, size = remainder, remainder.square().sum()
    for _ in range(steps):
        if size < 1e-8:
            break
        curved = pull_back(direction, None)
        length = size / (direction * curved).sum()
        coefficients, remainder = coefficients + length * direction, remainder - length * curved
        size, previous = remainder.square().sum(), size
        direction = remainder + size / previous * direction
    return coefficients


def _rows(posture: Posture, term: Term, points: BodyPoints, start: int, sign: int) -> tuple[np.ndarray, ...]:
    """For each residual: its row, its segment and frame, and its sensitivity to that segment's shift and turn."""
    arms = points.positions - posture.joints[points.frames, points.segments]
    wrenches = sign * np.concatenate([term.directions, np.cross(arms[:, None], term.directions)], axis=2)
    places = np.repeat(points.segments * len(posture.joints) + points.frames, term.misses.shape[1])
    return start + np.arange(term.misses.size), places, wrenches.reshape(-1, 6)


def _cross(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    """Along the first axis, where whole rows multiply far faster than in torch.cross."""
    (a, b, c), (x, y, z) = first.unbind(), second.unbind()
    return torch.stack([b * z - c * y, c * x - a * z, a * y - b * x])
