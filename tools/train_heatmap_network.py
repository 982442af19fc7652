"""Train a tiny heatmap network end to end through ORN on rendered views, and export it as ONNX.

    python -m tools.train_heatmap_network --out network.onnx

It learns a coloured stick person, and finds no real people. It shows how to train a network of your own with ORN.
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from hps_fg.body.motion import Motion
from hps_fg.core.camera import pinhole
from hps_fg.core.studio import LIMBS
from hps_fg.core.trajectory import exp_rotation
from hps_fg.formats.cameras.onnx_network import normalised
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.heatmaps.from_video import crop
from hps_fg.multiview.heatmaps.peaks import box_around, pinhole_view, to_cells
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.multiview.orn import OrientationFusion
from hps_fg.multiview.rays import length
from hps_fg.simulation.fixed_cameras.images import render_view
from hps_fg.simulation.fixed_cameras.studio import studio, wear_imus
from hps_fg.simulation.person import simulate_motion

LAYOUT = LAYOUTS["mpii16"]
LENS = pinhole(640, 360, np.radians(70))
CROP, CELLS, SIGMA = 64, 32, 1.2
STEPS = 1200
_POSES, _BATCH = 1000, 2
_ENDS = np.array([LAYOUT.ids(*ends) for ends in LIMBS.values()])


class TinyNetwork(nn.Module):
    """From crops (N,3,64,64) to heatmaps (N,16,32,32), with a coarse branch for context."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(_block(3, 32, stride=2), _block(32, 32))
        self.coarse = nn.Sequential(_block(32, 32, stride=2), _block(32, 32, dilation=2), nn.Upsample(scale_factor=2))
        self.head = nn.Conv2d(32, len(LAYOUT), 3, padding=1)
        for parameter in self.head.parameters():
            nn.init.zeros_(parameter)

    def forward(self, crops: Tensor) -> Tensor:
        fine = self.fine(crops)
        return self.head(fine + self.coarse(fine))


def _block(inputs: int, outputs: int, stride: int = 1, dilation: int = 1) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, 2 + stride, stride, dilation, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU())


@dataclass(frozen=True)
class Example:
    crops: np.ndarray  # (V,64,64,3)
    cells: np.ndarray  # (V,K,2) of the true joints in the heatmaps
    projections: np.ndarray  # (V,3,4)
    limb_vectors: np.ndarray  # (8,3) by the IMUs


def render_examples(motions: list[Motion], count: int, rng: np.random.Generator) -> list[Example]:
    """Random frames, turned at random, in crops that are as loose as a tracker's."""
    poses = np.concatenate([body_keypoints(motion, LAYOUT) for motion in motions])
    directions = np.concatenate([wear_imus(motion, rng).rotations[..., 0] for motion in motions])
    rig, examples = studio(np.array([0, 0, -1.0]), lens=LENS).rig, []
    for frame in rng.integers(len(poses), size=count):
        turn = exp_rotation(rng.normal(0, [0.15, 0.15, 10]))
        pose = (poses[frame] - poses[frame].mean(0)) @ turn.T + rng.normal(0, [0.5, 0.5, 0.1])
        views = []
        for view in range(len(rig)):
            pixels = rig.project(view, pose)
            box = box_around(pixels)
            box += (box[2] - box[0]) * (
                rng.uniform(-0.05, 0.25) * np.array([-1, -1, 1, 1]) + np.tile(rng.normal(0, 0.05, 2), 2)
            )
            image = crop(render_view(rig, view, pose, LAYOUT, rng), box, (CROP, CROP))
            projection = pinhole_view(rig, view, np.zeros((1, CELLS, CELLS)), box)[1]
            views.append((image, to_cells(pixels, box, (CELLS, CELLS)), projection))
        vectors = length(pose[_ENDS[:, 1]] - pose[_ENDS[:, 0]])[:, None] * directions[frame] @ turn.T
        crops, cells, projections = map(np.stack, zip(*views, strict=True))
        examples.append(Example(crops, cells, projections, vectors))
    return examples


def batch_loss(network: nn.Module, fusion: OrientationFusion, batch: list[Example]) -> Tensor:
    """The paper's: squared error before and after fusion, and after it only where the target is not background."""
    cells = torch.tensor(np.stack([example.cells for example in batch]), dtype=torch.float32)
    across, down = torch.exp(-0.5 * ((torch.arange(CELLS) - cells[..., None]) / SIGMA) ** 2).unbind(-2)
    targets = down[..., :, None] * across[..., None, :]
    crops = torch.from_numpy(normalised(np.concatenate([example.crops for example in batch])))
    heatmaps = network(crops).reshape(targets.shape)
    projections = torch.from_numpy(np.stack([example.projections for example in batch]))
    fused = fusion(heatmaps, projections, torch.from_numpy(np.stack([example.limb_vectors for example in batch])))
    return ((heatmaps - targets) ** 2 + (targets > 0.1) * (fused - targets) ** 2).mean()


def train(motions: list[Motion], steps: int, seed: int) -> tuple[nn.Module, list[float]]:
    """The network and each step's loss. Every step runs through ORN."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    examples = render_examples(motions, min(_POSES, steps * _BATCH), rng)
    network, fusion, losses = TinyNetwork(), OrientationFusion(_ENDS.tolist()), []
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, total_steps=steps, pct_start=0.15)
    for _ in range(steps):
        loss = batch_loss(network, fusion, [examples[row] for row in rng.integers(len(examples), size=_BATCH)])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    return network.eval(), losses


def export(network: nn.Module, path: Path) -> None:
    """ORN has no weights, so the file holds the network alone and `hps-fg multiview` fuses its heatmaps."""
    with warnings.catch_warnings(action="ignore"):  # the newer exporter needs another package
        torch.onnx.export(network, (torch.zeros(1, 3, CROP, CROP),), str(path), dynamo=False)


def train_and_export(path: Path, steps: int = STEPS, seed: int = 0) -> str:
    """Train on three simulated people who walk, climb stairs and sit, and say how it went."""
    network, losses = train([simulate_motion(person, 45, 10) for person in range(3)], steps, seed)
    export(network, path)
    weights = sum(parameter.numel() for parameter in network.parameters())
    return f"A network of {weights:,} weights; its loss fell from {losses[0]:.5f} to {np.mean(losses[-50:]):.5f}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, help="the .onnx file to write")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(train_and_export(arguments.out, arguments.steps, arguments.seed))


if __name__ == "__main__":
    main()
