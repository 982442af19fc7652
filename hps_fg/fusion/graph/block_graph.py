"""The part of the graph that one block of frames brings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import gtsam
import numpy as np

import factors
from hps_fg.core.calibration import Calibration
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.graph.fix_factors import FixBlock
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.graph.solvers import Poses
from hps_fg.fusion.graph.suit_factors import Factors, SuitFactors, kernel_of
from hps_fg.settings import GraphSettings

ExtraFactors = Callable[[GraphFrames], Iterable[gtsam.NonlinearFactor]]

# Radians and metres. This holds a take that starts blind; any weaker and GTSAM takes the system for singular.
_START_SIGMAS = np.array([0.3]), np.array([1.0])


class Extension(Protocol):
    """More variables and factors for each block. `frames` is led by the frame before the block."""

    def guesses(self, frames: GraphFrames) -> Poses: ...

    def build(self, frames: GraphFrames, widening: float) -> Factors: ...


@dataclass(frozen=True)
class BlockGraph:
    suit: SuitFactors
    fixes: tuple[FixBlock, ...]  # one for each source
    calibration: Calibration
    settings: GraphSettings
    extensions: tuple[Extension, ...]
    extra_factors: ExtraFactors | None

    def build(self, widening: float) -> Factors:
        """The factors, with every kernel wider by the given factor."""
        block, settings = self.suit.frames, self.settings
        built = self.suit.build(settings, widening) + (self._start() if block.is_first else [])
        built += [factor for source in self.fixes for factor in source.build(kernel_of(settings.fix, widening))]
        if len(own := block[block.own_rows]):
            built += [factor for extension in self.extensions for factor in extension.build(block, widening)]
            built += self.extra_factors(own) if self.extra_factors else []
        return built

    def guesses(self, head: Trajectory) -> Poses:
        """First values of the new variables, given the head in the scan at the block's frames."""
        block = self.suit.frames
        own, heads = block[block.own_rows], head[block.own_rows].matrices()
        parts = [Poses(np.array(own.head_keys, np.int64), heads), *(source.new_errors for source in self.fixes)]
        if block.has_body:
            parts.append(Poses(np.array(own.root_keys, np.int64), heads @ own.root_on_head()))
        if len(own):
            parts += [extension.guesses(block) for extension in self.extensions]
        return Poses(np.concatenate([part.keys for part in parts]), np.concatenate([part.matrices for part in parts]))

    def _start(self) -> Factors:
        block, start, itself = self.suit.frames, self.calibration.start[None], np.eye(4)[None]
        head = factors.fix_factors(block.head_keys, start, itself, *_START_SIGMAS)
        return head + factors.fix_factors(block.root_keys, start @ block.root_on_head(), itself, *_START_SIGMAS)
