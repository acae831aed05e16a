"""Compiles a helper only as far as its callers need.

Numba optimises each function and turns it into machine code. Then it links the function into each
caller, and does both again. A helper is never called from Python, so its own machine code is never
run, and leaving it out shortens the first wait.
"""

from typing import Any

from numba.core.compiler import Compiler


class HelperCompiler(Compiler):  # type: ignore[misc]
    """Leaves a function as unoptimised code, ready to be linked."""

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library._optimize_functions = lambda module: None
        library._optimize_final_module = lambda: _set_aside(library)
        self.state.library = library
        return super().compile_extra(function)


def _set_aside(library: Any) -> None:
    """Keep a copy of the code for callers, and mark the original as needing no machine code."""
    library._finalized = True
    library._get_module_for_linking()
    library._finalized = False
    for function in library._final_module.functions:
        if not function.is_declaration:
            function.linkage = "available_externally"
