"""Numba's compiler, changed through its private classes so that it compiles the sampler sooner."""

import gc
from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _DeferredLibrary(JITCodeLibrary):
    """One function's code, which is joined with its callees' only when a kernel asks for it."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        module, waiting, seen = None, [self], {self}
        for library in waiting:
            if isinstance(library, _DeferredLibrary):
                part = JITCodeLibrary._get_module_for_linking(library)
                waiting += [k for k in dict.fromkeys(library._linking_libraries) if k not in seen]
                seen.update(library._linking_libraries)
            else:
                part = library._get_module_for_linking()
            if module is None:
                module = part.clone()
            else:
                module.link_in(part, preserve=True)
        return module


class _CompactLower(Lower):
    """Our loops are vector code as written, so LLVM need not inline, unroll or vectorise them."""

    def pre_lower(self) -> None:
        super().pre_lower()
        for attribute in () if self.flags.forceinline else ("noinline", "optsize"):
            self.function.attributes.add(attribute)


@register_pass(mutates_CFG=True, analysis_only=False)
class _DeferredLowering(NativeLowering):
    _name = "q2_zidm_deferred_lowering"
    lowering_class = _CompactLower

    def run_pass(self, state: Any) -> bool:
        state.library = _DeferredLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        # Numba files a function under its entry point, which must be a built-in of its own.
        state["cr"] = state["cr"]._replace(cfunc=object().__sizeof__)
        state.targetctx.insert_user_function(state["cr"].cfunc, state["cr"].fndesc, [state.library])
        return True


class RoutineCompiler(CompilerBase):
    """Numba optimises every function together with all that it calls, so its work multiplies with
    the depth of the calls. This leaves that to be done once, in the outermost kernel.
    """

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_DeferredLowering if step is NativeLowering else step, name)
            for step, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


def without_collection(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Numba makes many objects that last, so a search for garbage among them is time lost."""

    def run(signature: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_for(signature)
        finally:
            if was_enabled:
                gc.enable()

    return run
