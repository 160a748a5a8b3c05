"""This figure shows the effective diffusivity of a sample's windows (subvolumes) against their size."""

import os

import numpy as np
from matplotlib.figure import Figure

from homogcli.reporting.figures.canvas import new_figure
from homogcli.reporting.figures.drawing import ACCENT
from homogcli.reporting.figures.saving import path_may_lead, save_figure
from homogcli.sample.rev import SamplingInterval


@path_may_lead
def plot_rev(found: SamplingInterval, path: str | os.PathLike[str] | None = None, title: str = "") -> Figure:
    """Return a figure of what `rev` gives: each window's diffusivity by size, and the material's interval.

    With a path, which may also come first, the figure is written there too.
    """
    return save_figure(path, lambda: sampling_figure(found, title), ())


def sampling_figure(found: SamplingInterval, title: str) -> Figure:
    dim, how = len(found.axes), f"{found.cell_bc} cells, {found.scheme}, refine {found.refine}"
    figure = new_figure(3.6 * dim + 0.6, 3.9, f"{title}: {how}" if title else how)
    edges = np.array([np.prod(size.shape) ** (1 / dim) for size in found.windows])
    panels = figure.subplots(1, dim, sharey=bool(found.value.max() < 3 * found.value.min()))
    for axis, (panel, name) in enumerate(zip(panels, found.axes, strict=True)):
        values = [size.values[:, axis] for size in found.windows]
        places = [
            edge * np.geomspace(0.93, 1.075, len(each)) for edge, each in zip(edges, values, strict=True)
        ]
        dots = np.concatenate(places[:-1]), np.concatenate(values[:-1])
        panel.plot(*dots, ".", color="0.55", markersize=3.5, label="one window")
        panel.plot(edges, [each.mean() for each in values], "o-", color="black", markersize=4, label="mean")
        kinds = dict.fromkeys(doubt.kind for doubt in found.doubts if name in doubt.axes)
        if not kinds:
            band = {"color": ACCENT, "alpha": 0.3, "label": "95% interval of the material"}
            panel.axhspan(found.low[axis], found.high[axis], linewidth=0, **band)
        note = f" (no interval: {', '.join(kinds)})" if kinds else ""
        panel.set(xscale="log", xlabel="window's edge, blocks", title=f"Along {name}{note}")
        panel.set_xticks(edges, [f"{edge:.0f}" for edge in edges])
        panel.minorticks_off()
    panels[0].set_ylabel("effective diffusivity")
    fullest = max((panel.get_legend_handles_labels() for panel in panels), key=lambda pair: len(pair[0]))
    figure.legend(*fullest, loc="outside lower center", ncols=3)
    return figure
