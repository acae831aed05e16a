"""Parametric pair-copula families. A module here that defines `FAMILY` is found by itself."""

import importlib
import pkgutil
from functools import cache

from polvine.inference.families.family import Family


@cache
def registry() -> dict[str, Family]:
    """Every family by name, in the order of the result table."""
    families: list[Family] = []
    for listed in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{listed.name}")
        if hasattr(module, "FAMILY"):
            families.append(module.FAMILY)
    families.sort(key=lambda family: (family.position, family.name))
    return {family.name: family for family in families}
