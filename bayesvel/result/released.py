"""The layout of a result from release 0.1.0, which kept none, out of what it did keep."""

import numpy as np

from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, Units
from bayesvel.model.layout import Layout
from bayesvel.model.problem import Draws
from bayesvel.result.storage import dataset_to_table
from bayesvel.result.stored import Stored
from bayesvel.survey.geometry import direction


def released_layout(result: Stored, draws: Draws) -> Layout:
    record, table = result._record, dataset_to_table(result._groups["predictions"])
    kinds, layers = record["events"], record["layers"]
    layout = Layout(
        kinds, layers, {k: n for n, k in enumerate(layers)}, datum=record["model"] == "datum"
    )
    for label in (label for label in kinds if label not in layers):
        for number, other in enumerate(layers):
            notes = f"{label} is the first surface multiple of {other}.", f"{other} and {label} "
            if any(text.startswith(notes) for text in record["assumptions"]):
                layout.layer_of[label] = number
    if layers and (key := Key("elevation", layers[0])) in draws:
        layout.level = float(draws[key][0] + draws[Key("depth", layers[0])][0])
    if "source_x" not in table:
        return layout
    ends = table[["source_x", "source_y", "receiver_x", "receiver_y"]].to_numpy()
    ends = ends * Units(**record["units"]).size(LENGTH)
    layout.centre = (ends[:, ::2].min() + ends[:, ::2].max()) / 2
    layout.origin = ends[:, :2].min(axis=0).tolist()
    for label in (label for label, kind in kinds.items() if kind == "diffraction"):
        middle = (ends[:, :2] + ends[:, 2:])[table["event"] == label] / 2
        layout.lines[label], layout.deepest = middle[:, 1].mean(), label
        if Key("radius", label) in draws:
            layout.azimuths[label] = 90 + np.degrees(np.arctan2(*direction(middle)[0][::-1]))
    return layout
