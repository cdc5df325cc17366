"""How the keys of a scan become positions, colours and groups of runs in its pictures."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._results.scan import ScanRun, as_text
from .labels import literal

MOST_IN_LEGEND = 8
_MOST_TICKS = 10
_LONGEST_TEXT = 28
_ROOM = 28  # the characters that fit side by side under a chart
_LOG_RATIO = 50  # positive values that span this factor may get a logarithmic scale
_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))  # no pale yellow


def grouped(runs: Sequence[ScanRun], keys: Sequence[str]) -> dict[str, list[ScanRun]]:
    """Return the runs by their values of the keys, as text. Without keys they are one group."""
    groups: dict[str, list[ScanRun]] = {}
    for run in runs:
        text = ", ".join(as_text(run.settings.get(key)) for key in keys)
        groups.setdefault(text, []).append(run)
    return groups


def drawn_keys(keys: Sequence[str], runs: Sequence[ScanRun]) -> list[str]:
    """Return the keys to draw against, with numbers and then the most values first.

    A key that follows from the others is left out. So is a seed, unless there is no other key.
    """
    chosen: list[str] = []
    seeds = [key for key in keys if is_seed(key)]
    ordered = sorted(keys, key=lambda k: (not _is_number(k, runs), -len(grouped(runs, [k]))))
    for key in [key for key in ordered if key not in seeds]:
        if len(grouped(runs, [*chosen, key])) > len(grouped(runs, chosen)):
            chosen.append(key)
    return chosen or seeds[:1]


def is_seed(key: str) -> bool:
    return key.endswith(".seed")


def _is_number(key: str, runs: Sequence[ScanRun]) -> bool:
    return all(isinstance(run.settings.get(key), float) for run in runs)


def short_labels(texts: Sequence[str]) -> list[str]:
    """Return values as labels. Long ones lose the start and the end that they all share."""
    if len(texts) > 1 and max(map(len, texts)) > _LONGEST_TEXT:
        words = [re.findall(r"[\w.]+|.", text) for text in texts]
        start = _shared_words(words)
        end = _shared_words([each[start:][::-1] for each in words])
        before, after = ("…" if count else "" for count in (start, end))
        texts = [before + "".join(each[start : len(each) - end]) + after for each in words]
    half = _LONGEST_TEXT // 2
    return [literal(t if len(t) <= _LONGEST_TEXT else f"{t[:half]}…{t[-half:]}") for t in texts]


def _shared_words(texts: list[list[str]]) -> int:
    """Return the number of words with which all the texts begin."""
    are_same = [len(set(words)) == 1 for words in zip(*texts, strict=False)]
    return [*are_same, False].index(False)


class Scale:
    """The place of each run along an axis or a colour bar, by its values of some keys.

    A single key with numbers gives those as the places, unless `evenly` is set. Otherwise the
    different values are counted from 0. Without keys each run is a value, named by its folder.
    """

    def __init__(self, keys: Sequence[str], runs: Sequence[ScanRun], evenly: bool = False) -> None:
        are_numbers = len(keys) == 1 and _is_number(keys[0], runs)
        if are_numbers:
            runs = sorted(runs, key=lambda run: run.settings[keys[0]])
        groups = grouped(runs, keys) if keys else {run.name: [run] for run in runs}
        self.label = literal(", ".join(keys) or "run")
        self.texts = short_labels(list(groups))
        self.is_numeric = are_numbers and not evenly
        self.places: dict[str, Any] = {
            run.name: run.settings[keys[0]] if self.is_numeric else number
            for number, group in enumerate(groups.values())
            for run in group
        }
        values = np.unique(list(self.places.values()))
        is_wide = self.is_numeric and values[0] > 0 and values[-1] >= _LOG_RATIO * values[0]
        self.is_logarithmic = is_wide and np.median(values) < values[-1] / 4
        self._norm = (LogNorm if self.is_logarithmic else Normalize)(values[0], values[-1])

    def mark(self, axis: Axis) -> None:
        """Write the values along the axis, thinned if they are many, unless they are its places."""
        if self.is_numeric:
            return
        ticks = range(0, len(self.texts), -(-len(self.texts) // _MOST_TICKS))
        labels = [self.texts[tick] for tick in ticks]
        is_crowded = axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > _ROOM
        axis.set_ticks(ticks, labels, fontsize="small")
        for label in axis.get_ticklabels() if is_crowded else ():
            label.set(rotation=45, ha="right", rotation_mode="anchor")

    def colour(self, run: ScanRun) -> Any:
        place = self.places[run.name]
        if len(self.texts) <= MOST_IN_LEGEND:
            return _COLOURS(np.linspace(0, 1, len(self.texts))[self._rank(place)])
        return _COLOURS(self._norm(place))

    def explain_colours(self, figure: Figure) -> None:
        """Add a legend of the colours, or a colour bar if there are too many for one."""
        if len(self.texts) > MOST_IN_LEGEND:
            colours = ScalarMappable(self._norm, _COLOURS)
            bar = figure.colorbar(colours, ax=figure.axes, label=self.label, aspect=35)
            self.mark(bar.ax.yaxis)
            return
        lines = [Line2D([], [], color=c) for c in _COLOURS(np.linspace(0, 1, len(self.texts)))]
        # The texts are set afterwards, since matplotlib drops a label that starts with _.
        legend = figure.legend(
            lines, [" "] * len(lines), title=self.label, loc="outside upper center", ncols=4
        )
        legend.set_frame_on(False)
        for label, text in zip(legend.get_texts(), self.texts, strict=True):
            label.set_text(text)

    def _rank(self, place: float) -> int:
        return sorted(set(self.places.values())).index(place)
