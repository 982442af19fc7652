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
    """The change of all residuals under a correction (3,25,T): axis, segment, frame."""

    def __init__(self, system: Linearisation, device: torch.device) -> None:
        tensor = partial(torch.as_tensor, device=device)
        self.misses, self._bones, self._wrenches = tensor(system.misses), tensor(system.bones), tensor(system.wrenches)
        self._residuals, self._places = tensor(system.residuals), tensor(system.places)
        self._parents = tensor(np.maximum(PARENTS, 0))
        self._chains = tensor(np.array([np.isin(range(SHIFT), chain(joint)) for joint in range(SHIFT)], np.float32))

    def change(self, correction: torch.Tensor) -> torch.Tensor:
        turns, shift = correction.split([SHIFT, 1], dim=1)
        joint_moves = shift + self._chains @ _cross(turns.index_select(1, self._parents), self._bones)
        twists = torch.cat([joint_moves, turns]).flatten(1).index_select(1, self._places)
        return torch.zeros_like(self.misses).index_add(0, self._residuals, (twists * self._wrenches).sum(0))


def improve(
    prior: Prior, system: Linearisation, start: np.ndarray | None, steps: int, device_name: str
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients that minimise the prior's energy plus the squared residuals, and their correction (T,25,3).

    `start` are the coefficients of the posture that was linearised.
    """
    device = usable_device(device_name)
    gains, sigmas, mixing = (torch.as_tensor(each, device=device) for each in (prior.gains, prior.sigmas, prior.mixing))
    residuals = Residuals(system, device)

    def correction(coefficients: torch.Tensor) -> torch.Tensor:
        series = torch.fft.irfft(torch.view_as_complex(coefficients * gains), prior.length)
        return mixing @ (sigmas * series[..., : sigmas.shape[1]])

    def pull_back(direction: torch.Tensor, misses: torch.Tensor | None) -> torch.Tensor:
        leaf = direction.detach().requires_grad_()
        change = residuals.change(correction(leaf))
        # A scalar, since gradients that are handed in make Torch import SymPy, which takes half a second.
        return direction + torch.autograd.grad(change @ (change.detach() if misses is None else misses), leaf)[0]

    shape = 3, SHIFT + 1, len(gains), 2
    coefficients = gains.new_zeros(shape) if start is None else torch.as_tensor(start, device=device)
    remainder = -pull_back(coefficients, residuals.misses)
    direction, size = remainder, remainder.square().sum()
    for _ in range(steps):
        if size < 1e-8:
            break
        curved = pull_back(direction, None)
        length = size / (direction * curved).sum()
        coefficients, remainder = coefficients + length * direction, remainder - length * curved
        size, previous = remainder.square().sum(), size
        direction = remainder + size / previous * direction
    return coefficients.cpu().numpy(), correction(coefficients).cpu().numpy().T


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
