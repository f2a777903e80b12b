"""What the neural prior sees in a table and what it concludes, as text and as a plot."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..grammar.operators import Array
from ..prior.curves import CHANNELS, POINTS
from ..prior.labels import INNER, USED
from ..prior.posterior import Posterior
from .markup import printable

_BARS = "▁▂▃▄▅▆▇█"  # These characters draw a curve as one line of text.
_PLAIN_BARS = "_.-=+*#@"  # These take their place where the terminal has only ASCII.
_PLOT_FORMATS = (".png", ".svg", ".pdf")
# A curve is plotted on a logarithmic x axis if the spacing of its x values varies by more than this fraction.
_EVEN_STEPS = 0.01


def _with_spread(samples: Array) -> str:
    return f"{samples.mean():.2f} +- {samples.std():.2f}"


def describe_posterior(posterior: Posterior, names: Sequence[str], encoding: str) -> str:
    """List the neural prior's probability for each feature ("label") that a formula may have, such as an operator.

    For each variable, the curve of the target against it, which is the network's input, is drawn beside the network's
    reconstruction of it. The curves are in block characters if the terminal's `encoding` has them.
    """
    network = posterior.network
    seen = posterior.seen
    bars = _BARS if _BARS.encode(encoding, "ignore").decode(encoding) == _BARS else _PLAIN_BARS
    lines = [f"{'label':14}probability"]
    lines += [
        f"{label:14}{_with_spread(posterior.of_table(label))}" for label in network.labels if label not in (USED, INNER)
    ]
    roles = {title: label for title, label in (("used", USED), ("in a bracket", INNER)) if label in network.labels}
    shown = [printable(names[column]) for column in seen.columns]
    width = max(12, *map(len, shown)) + 2
    header = "".join(f"{title:14}" for title in roles)
    lines += ["", f"{'variable':{width}}{header}{'curve':{POINTS + 2}}reconstruction"]
    for index, (name, *both) in enumerate(zip(shown, seen.curves, network.reconstruct(seen.curves))):
        cells = [_with_spread(posterior.by_variable(label)[:, index]) for label in roles.values()]
        levels = (np.clip(curves[:, 0] * len(bars), 0, len(bars) - 1).astype(int) for curves in both)
        cells += ["".join(bars[level] for level in each) for each in levels]
        lines.append(f"{name:{width}}{'  '.join(cells)}")
    if left_out := [printable(name) for column, name in enumerate(names) if column not in seen.columns]:
        lines.append(f"left neutral: {', '.join(left_out)}")
    return "\n".join([*lines, "", f"confidence {seen.confidence:.2f} (at 0 the prior is uniform)"])


def plot_curves(posterior: Posterior, names: Sequence[str], path: Path) -> None:
    """Save a figure with a row for each variable, and in it a panel for each curve that the network is shown."""
    from matplotlib.figure import Figure

    if path.suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"the plot's name must end in one of {', '.join(_PLOT_FORMATS)}, and {path} does not")
    seen = posterior.seen
    rebuilt = posterior.network.reconstruct(seen.curves)
    figure = Figure(figsize=(3 * len(CHANNELS), 0.4 + 2.2 * len(seen.columns)), layout="constrained")
    grid = figure.subplots(len(seen.columns), len(CHANNELS), squeeze=False, sharey=True)
    for (index, channel), axes in np.ndenumerate(grid):
        positions = seen.positions[index]
        axes.plot(positions, seen.curves[index, :, channel], "o", markersize=4, label="curve")
        axes.plot(positions, rebuilt[index, :, channel], label="reconstruction")
        axes.set_xlabel(printable(names[seen.columns[index]]), parse_math=False)
        if np.ptp(steps := np.diff(positions)) > _EVEN_STEPS * steps.max() and positions[0] > 0:
            axes.set_xscale("log")
        if not index:
            axes.set_title(CHANNELS[channel])
    grid[0, 0].legend()
    figure.savefig(path)
