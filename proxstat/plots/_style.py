"""Colours, axes and text that the plots share."""

from typing import TYPE_CHECKING, TypeVar

from proxstat.plots import _layouts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")
BLUE, ORANGE, GREY = "#2166ac", "#e08214", "#777777"


def checked(results: object, kind: type[T], model: str) -> T:
    if not isinstance(results, kind):
        raise TypeError(f"results must come from {model}.fit, not be a {type(results).__name__}.")
    return results


def axes_or_new(ax: "Axes | None", width: float = 6.4, height: float = 4.0) -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def plain_text(name: object) -> str:
    """A user's name, which matplotlib must not read as mathematics."""
    return str(name).replace("$", r"\$")


def wrapped_title(title: str, width: int = 70) -> str:
    return _layouts.wrapped(title, width)
