"""Lets type hints name matplotlib and pyvinecopulib without importing them."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["axes", "figure", "pyvinecopulib"]


class _LazyModule:
    """Stands for a module, and imports it when an attribute is asked for."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        try:
            return getattr(importlib.import_module(self._name), attribute)
        except ImportError:  # An optional package.
            return Any


if TYPE_CHECKING:
    import pyvinecopulib
    from matplotlib import axes, figure
else:
    axes, figure = _LazyModule("matplotlib.axes"), _LazyModule("matplotlib.figure")
    pyvinecopulib = _LazyModule("pyvinecopulib")
