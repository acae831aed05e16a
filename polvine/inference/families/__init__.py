"""Parametric pair-copula families. A module here that defines `FAMILY` is found by itself."""

import importlib
import pkgutil
from functools import cache

from polvine.inference.families.family import Family


@cache
def registry() -> dict[str, Family]:
    """Every family by name, in the order of the result table."""
    modules = (
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    )
    found: list[Family] = [module.FAMILY for module in modules if hasattr(module, "FAMILY")]
    return {family.name: family for family in sorted(found, key=lambda f: (f.position, f.name))}
