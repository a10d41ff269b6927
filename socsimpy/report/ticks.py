"""Plain ticks for a finished figure. Matplotlib's are five artists each, and take a third of its drawing time."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, NullLocator
from matplotlib.transforms import offset_copy

_LENGTH, _PAD, _WIDTH = 3.5, 3.5, 0.8  # Points, as in Matplotlib's default style.
_GAP = float("nan")  # Lifts the pen between grid lines.


def made_plain(ax: Axes, axis: Axis) -> list[Text]:
    """Exchange automatic ticks for look-alikes, and return the labels. Any other ticks stay."""
    if not isinstance(axis.get_major_locator(), AutoLocator):
        return list(axis.get_ticklabels())
    places, formatter, is_x = list(axis.get_majorticklocs()), axis.get_major_formatter(), axis is ax.xaxis
    texts, (low, high) = formatter.format_ticks(places), sorted(axis.get_view_interval())
    if formatter.get_offset():
        return list(axis.get_ticklabels())
    slack, grid = 1e-9 * (high - low), axis.majorTicks[0].gridline
    shown = {place: text for place, text in zip(places, texts, strict=True) if low - slack <= place <= high + slack}
    axis.set_major_locator(NullLocator())
    transform = ax.get_xaxis_transform() if is_x else ax.get_yaxis_transform()

    def xy(along: Any, across: Any) -> tuple[Any, Any]:
        return (along, across) if is_x else (across, along)

    marks = Line2D(*xy(list(shown), [0] * len(shown)), transform=transform, clip_on=False, linestyle="none")
    marks.set(marker=TICKDOWN if is_x else TICKLEFT, color="black", markersize=_LENGTH, markeredgewidth=_WIDTH)
    ax.add_artist(marks)
    if grid.get_visible():
        points = xy([place for place in shown for _ in range(3)], [0, 1, _GAP] * len(shown))
        lines = Line2D(*points, transform=transform, color=grid.get_color(), linewidth=_WIDTH, zorder=axis.get_zorder())
        ax.add_artist(lines)
    beside = offset_copy(transform, ax.get_figure(root=True), *xy(0, -_LENGTH - _PAD), units="points")
    across, down = ("center", "top") if is_x else ("right", "center_baseline")
    return [ax.text(*xy(place, 0), text, transform=beside, ha=across, va=down) for place, text in shown.items()]
