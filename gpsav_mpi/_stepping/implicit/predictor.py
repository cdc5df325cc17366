"""Stage values from the state alone: Strang's splitting, from one Gauss node to the next.

For a long step that is ten to fifty times as close as the last step's polynomial. And it needs no
history, so a solve that stops early gives the same result after a restart.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._space.grid import Field
from ..._space.split_transform import SplitTransform
from ..scheme import Scheme
from ..split.composition import strang_through
from ..split.kernels import mix_components
from ..split.sub_steps import SplitStage, SubSteps


class Predictor:
    """The first guess of the stage values, for a step that is solved in part.

    The guess is written to ``values``, which is indexed [component, stage, x, y, z].
    """

    def __init__(self, scheme: Scheme, storage: NDArray[Any], values: Field) -> None:
        grid = scheme.state.grid
        transform = SplitTransform(grid, scheme.equation.components, np.complex128, storage)
        self._sub_steps = SubSteps(scheme, strang_through(scheme.method.nodes), transform)
        self._values = values.reshape(*values.shape[:2], grid.layout.block[0], -1)

    def predict(self, psi: Field, step: float) -> None:
        """Write the stage values of the step that the drive has sampled, with no energy shift."""
        self._sub_steps.take(self._sub_steps.stages(step), psi, self._pass_node)

    def _pass_node(self, stage: SplitStage, tile: Field, first: int) -> None:
        """Kick a tile up to a Gauss node, store its values there, and kick it onwards."""
        kick, (before, after) = self._sub_steps.kick, stage.lengths
        if before:
            if stage.mixings:
                mix_components(tile, stage.mixings[0])
            kick(tile, first, stage.pointwise, before, 0.0)
            self._values[:, stage.number - 1, first : first + tile.shape[1]] = tile
        if after:
            kick(tile, first, stage.pointwise, after, 0.0)
            if stage.mixings:
                mix_components(tile, stage.mixings[1])
