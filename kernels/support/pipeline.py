"""Numba's compiler, less the work that kernels do not need.

A kernel allocates nothing, counts no references, and has no closures, array expressions or `with`
blocks, so the passes for those are left out. Numba also optimizes every function together with all
that it calls, and emits machine code for the lot: what lies n calls deep is compiled n times over.
Here that is left to the outermost kernel.
"""

import functools
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDLESS_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "inline_overloads",
    "rewrite_semantic_constants",
    "Rewrite dynamic raises",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
    "nopython_supported_feature_validation",
    "ir_legalization",  # which marks the end of each variable's life
    "annotate_types",
    "dump_parfor_diagnostics",
}


class _Library(JITCodeLibrary):
    """One round of optimization. Numba's other two serve to prune the counting of references."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:  # one that is called once can then move
                function.linkage = Linkage.internal
        manager = self._codegen._module_pass_manager()  # since Numba 0.62, with its builder
        passes, *builder = manager if isinstance(manager, tuple) else (manager,)
        passes.run(self._final_module, *builder)


class _Unemitted(_Library):
    """LLVM code that can be linked into a kernel, but not run on its own."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def add_ir_module(self, module: Any) -> None:
        """A helper is optimized for size: unrolled, its loops would double LLVM's work."""
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized, self._own_module = True, self._final_module.clone()

    def _get_module_for_linking(self) -> Any:
        """Only now, when a kernel calls it, is it joined to all that it calls in turn."""
        if self._shared_module is None:
            callees = _callees(self, {})
            helpers = [one._own_module for one in callees if isinstance(one, _Unemitted)]
            others = [
                one._get_module_for_linking() for one in callees if not isinstance(one, _Unemitted)
            ]
            for module in helpers + others:  # of the others, only what is used by then is linked
                self._final_module.link_in(module, preserve=True)
        return super()._get_module_for_linking()


def _callees(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """In a fixed order, so that every process makes the same code."""
    for callee in library._linking_libraries:
        if callee not in found:
            found[callee] = None
            if isinstance(callee, _Unemitted):
                _callees(callee, found)
    return found


class _Typing:
    """Numba's typing context, with a memory. It would try every template at each `+` again."""

    def __init__(self, context: Any) -> None:
        self._context, self._signatures = context, dict[Any, Any]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        call = (function, *args, *dict(keywords).items())
        if self._signatures.get(call) is None:
            self._signatures[call] = self._context.resolve_function_type(function, args, keywords)
        return self._signatures[call]


_typing = functools.cache(_Typing)


class KernelCompiler(Compiler):
    library: type[_Library] = _Library

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        self.state.typingctx = _typing(self.state.typingctx)
        return super().compile_extra(func)

    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [one for one in pipeline.passes if one[0].name() not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(KernelCompiler):
    library = _Unemitted
