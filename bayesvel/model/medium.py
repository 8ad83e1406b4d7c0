"""The ground as rays meet it, from the named quantities and the layout. Metres and seconds."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.units import LIGHT_SPEED
from bayesvel.forward.tensors import given, sparse_dot
from bayesvel.model.earth import Earth, Labels
from bayesvel.model.layout import Layout
from bayesvel.model.texture import stretch

Columns = dict[str, np.ndarray]  # of `survey.geometry`, with each pick's kind and layer


class Speeds(NamedTuple):
    """Of plain layers, which have neither bedding nor anisotropy, that give the same times."""

    top: Tensor
    base: Tensor
    thicker: Tensor  # the factor on the true thickness


class Medium:
    def __init__(self, earth: Earth, layout: Layout, blur: float) -> None:
        self.earth = earth
        self.layout = layout
        self.blur = blur  # first arrivals within this of each other merge
        self.scale = earth.shared("distance_scale", 1.0)
        self.shift = self.scale * earth.shared("offset_shift", 0.0)
        # A half-space that no wave enters has no velocity.
        labels: Labels = layout.layers or [layout.deepest]
        self.layers = [label for label in labels if earth.has("velocity", label)]
        self.based = [k for k in self.layers if earth.has("depth", k) or earth.has("thickness", k)]
        self.dipping = "dip" in earth.quantities
        self.air_layers = int(bool(layout.antenna_height))  # under raised antennas

    def speeds_of(self, labels: Labels) -> Speeds:
        earth = self.earth
        velocity = earth.of("velocity", labels)
        faster = stretch(earth.of("bedding", labels), earth.of("anisotropy", labels))
        top, base = (earth.of(f"velocity_{end}", labels, velocity) for end in ("top", "base"))
        return Speeds(top * faster, base * faster, faster * pt.exp(-earth.of("blind_zone", labels)))

    @cached_property
    def speeds(self) -> Speeds:
        """Of each layer."""
        return self.speeds_of(self.layers)

    @cached_property
    def slopes(self) -> Tensor:
        """Of the layers' bases."""
        return pt.tan(pt.deg2rad(self.earth.of("dip", self.based)))

    @cached_property
    def depths(self) -> Tensor:
        """Of the layers' bases in mid-spread."""
        earth, layout, based = self.earth, self.layout, self.based
        if layout.layers and "diffraction" in layout.kinds.values():
            # A base may be named after a scatterer on it, whose own depth is from the ground.
            named = given([layout.kinds.get(str(label)) == "diffraction" for label in based])
            summed = sparse_dot(np.tri(len(based)), earth.of("thickness", based))
            return pt.switch(named, summed, earth.of("depth", based))
        depths = earth.of("depth", based)
        away = layout.centre - layout.quoted
        return depths + self.slopes * given(away) if self.dipping else depths

    def differences(self, at_bases: Tensor) -> Tensor:
        """Across each layer, of something that is zero at the top. A half-space has none."""
        shape = len(self.layers), len(self.based)
        steps = np.eye(*shape) - np.eye(*shape, -1)
        steps[len(self.based) :] = 0
        return sparse_dot(steps, at_bases)

    def offsets(self, picks: Columns) -> Tensor:
        side = np.where(picks["offset"] < 0, -1.0, 1.0)
        return self.scale * given(picks["offset"]) + self.shift * given(side)

    def under_air(self, top: Tensor, base: Tensor, thickness: Tensor, columns: int) -> list[Tensor]:
        """With a row for the layer between raised antennas and the ground.

        The thickness has this many columns. The velocities have as many, or are vectors.
        """
        air = LIGHT_SPEED, LIGHT_SPEED, self.layout.antenna_height
        return [
            pt.concatenate([given(np.full((self.air_layers, columns)[: rows.ndim], value)), rows])
            for value, rows in zip(air, (top, base, thickness), strict=True)
        ]
