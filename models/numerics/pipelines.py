"""numba's compiler, less the work that ecosieve's kernels do not need.

numba optimises every function and turns it into machine code, and then does both again inside each
caller. That is half of a first run's wait.
"""

import gc
from types import CodeType, SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """The passes over the whole module repeat these."""
        ll_module.data_layout = self._codegen._data_layout


class _LinkedOnly(_Library):
    """Code that only ever runs as a part of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class KernelCompiler(Compiler):
    library = _Library
    _has_closures = True

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        self._has_closures = any(isinstance(each, CodeType) for each in func.__code__.co_consts)
        # Compiling makes millions of objects, which the collector would go through repeatedly.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        """Without the searches for closures and for array expressions, where none can be."""
        idle = {
            InlineClosureLikes: not self._has_closures,
            NopythonRewrites: not self.state.flags.nrt,
        }
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if not idle.get(each[0])]
        pipeline.finalize()
        return [pipeline]


class InnerCompiler(KernelCompiler):
    library = _LinkedOnly
