"""One Gauss-Newton step over all segments of a window, by conjugate gradients with Torch's autograd."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import torch

from hps_fg.body.skeleton import PARENTS, chain
from hps_fg.errors import InputError
from hps_fg.fusion.articulation.linearisation import Linearisation
from hps_fg.fusion.articulation.posture import SHIFT
from hps_fg.fusion.articulation.prior import Prior


class Residuals:
    """The change of all residuals under a correction (3,R,T): axis, row, frame.

    Its `rows` are the segments that can move a residual, and then the pelvis's shift.
    """

    def __init__(self, system: Linearisation, device: torch.device) -> None:
        tensor, frames = partial(torch.as_tensor, device=device), system.bones.shape[2]
        ridden, columns = np.unique(system.places // frames, return_inverse=True)
        moving = np.unique(np.concatenate([chain(segment) for segment in ridden]))
        self.rows = np.r_[moving, SHIFT]
        self.misses, self._wrenches = tensor(system.misses), tensor(system.wrenches)
        self._residuals, self._places = tensor(system.residuals), tensor(columns * frames + system.places % frames)
        self._bones, self._ridden = tensor(system.bones.take(moving, axis=1)), tensor(np.searchsorted(moving, ridden))
        self._parents = tensor(np.searchsorted(moving, np.take(PARENTS, moving)))
        self._chains = tensor(np.array([np.isin(moving, chain(segment)) for segment in ridden], np.float32))

    def change(self, correction: torch.Tensor) -> torch.Tensor:
        turns, shift = correction.split([len(self.rows) - 1, 1], dim=1)
        joint_moves = shift + self._chains @ _cross(turns.index_select(1, self._parents), self._bones)
        twists = torch.cat([joint_moves, turns.index_select(1, self._ridden)]).flatten(1).index_select(1, self._places)
        return torch.zeros_like(self.misses).index_add(0, self._residuals, (twists * self._wrenches).sum(0))


def improve(
    prior: Prior, system: Linearisation, start: np.ndarray | None, steps: int, device_name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients that minimise the prior's energy plus the squared residuals, and their correction (T,25,3).

    `start` are the coefficients of the posture that was linearised.
    """
    device = usable_device(device_name)
    tensor, residuals = partial(torch.as_tensor, device=device), Residuals(system, device)
    # Rows that move no residual have only their prior, so their coefficients are zero.
    rows = residuals.rows
    gains, sigmas, mixing = tensor(prior.gains), tensor(prior.sigmas[rows]), tensor(prior.mixing[np.ix_(rows, rows)])

    def errors(coefficients: torch.Tensor) -> torch.Tensor:
        series = torch.fft.irfft(torch.view_as_complex(coefficients * gains), prior.length)
        return sigmas * series[..., : sigmas.shape[1]]

    def pull_back(direction: torch.Tensor, misses: torch.Tensor | None) -> torch.Tensor:
        leaf = direction.detach().requires_grad_()
        change = residuals.change(mixing @ errors(leaf))
        # A scalar, since gradients that are handed in make Torch import SymPy, which takes half a second.
        return direction + torch.autograd.grad(change @ (change.detach() if misses is None else misses), leaf)[0]

    found = np.zeros((3, SHIFT + 1, len(gains), 2), np.float32)
    coefficients = tensor((found if start is None else start).take(rows, axis=1))
    remainder = -pull_back(coefficients, residuals.misses)
    direction, size = remainder, remainder.square().sum()
    for _ in range(steps):
        if size < 1e-8:
            break
        curved = pull_back(direction, None)
        length = size / (direction * curved).sum()
        coefficients, remainder = coefficients.addcmul(length, direction), remainder.addcmul(-length, curved)
        size, previous = remainder.square().sum(), size
        direction = remainder.addcmul(size / previous, direction)
    found[:, rows] = coefficients.cpu().numpy()
    return found, (prior.mixing[:, rows] @ errors(coefficients).cpu().numpy()).T


def usable_device(name: str) -> torch.device:
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"Torch cannot use the device '{name}' on this machine. Use --device cpu.") from error


@contextmanager
def torch_threads(most: int) -> Iterator[ThreadPoolExecutor]:
    """Torch's threads, each for a window of its own: the tensors are too small to be worth splitting."""
    count = torch.get_num_threads()
    threads = ThreadPoolExecutor(min(count, most), initializer=torch.set_num_threads, initargs=(1,))
    try:
        yield threads
    finally:
        threads.shutdown(cancel_futures=True)
        torch.set_num_threads(count)


def _cross(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    """Along the first axis, where whole rows multiply far faster than in torch.cross."""
    (a, b, c), (x, y, z) = first.unbind(), second.unbind()
    return torch.stack([b * z - c * y, c * x - a * z, a * y - b * x])
