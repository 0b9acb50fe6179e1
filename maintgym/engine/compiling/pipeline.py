"""Numba's compiler, without the work that nobody uses. `internals` imports this after it has checked the names.

Numba optimises every function and makes machine code of it, and does both again in each function that calls it. A
stage is built from dozens of small helpers, so most of that code never runs. Here a helper stays in LLVM's intermediate
form, and only a function that Python or a driver can call becomes machine code.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import cgutils, codegen, compiler
from numba.core.runtime import rtsys

from maintgym.engine.compiling.remembering import remembering

_ENVIRONMENT = "_ZN08NumbaEnv"
"""The start of the name of the variable through which a function finds its Python objects."""

_UNRESOLVED = codegen.RuntimeLinker.PREFIX
"""The start of the name of a function that was still being compiled when another one called it."""


class _KernelLibrary(codegen.JITCodeLibrary):
    """The code of a function that Python calls. It is optimised once, after its helpers have been linked in."""

    def add_ir_module(self, module: Any) -> None:
        self.add_llvm_module(llvm.parse_assembly(cgutils.normalize_ir_text(self._edited(str(module)))))

    def _edited(self, text: str) -> str:
        """A module of intermediate code, as it is to be compiled."""
        return text

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:  # Numba's memory manager is linked in at the end, if it is needed.
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        """Only shrink the code, since it may be copied into several callers."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        if _manages_memory(module):  # Most often it only counts references to a constant array.
            passes.add_instruction_combine_pass()
            passes.add_refprune_pass()
            passes.add_strip_dead_prototype_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for function in module.functions:
            if not (function.is_declaration or function.name.startswith("NRT_") or self._is_entry(function)):
                function.linkage = "internal"
        if _manages_memory(module):
            module.link_in(rtsys.library._get_module_for_linking(), preserve=True)
            super()._optimize_final_module()  # It takes longer, but removes needless counting of references.
        else:
            builder = self._pass_builder()
            builder.getModulePassManager().run(module, builder)

    def _is_entry(self, function: Any) -> bool:
        """Whether code outside this library may call a function."""
        return function.linkage == llvm.Linkage.external

    def _pass_builder(self) -> Any:
        return self._codegen._pass_builder()


class _StageLibrary(_KernelLibrary):
    """The code of a stage, which is called through its C wrapper only."""

    def _edited(self, text: str) -> str:
        return text.replace(") noinline", ")") if '@"cfunc.' in text else text  # The stage may move into its wrapper.

    def _is_entry(self, function: Any) -> bool:
        return function.name.startswith("cfunc.")

    def _pass_builder(self) -> Any:
        """A stage's loops are short or full of branches. Unrolling them costs time both now and in each step."""
        options = llvm.create_pipeline_tuning_options(speed_level=min(int(numba.config.OPT), 2))
        options.loop_vectorization = bool(numba.config.LOOP_VECTORIZE)
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        return llvm.create_pass_builder(self._codegen._tm, options)


class _HelperLibrary(_KernelLibrary):
    """The code of a function that only compiled code calls.

    It needs machine code of its own in two rare cases: if it uses Python objects, as `print` does, and if it is part of
    a circle of functions that call each other.
    """

    _needs_machine_code = False

    def _edited(self, text: str) -> str:
        self._needs_machine_code |= text.count(_ENVIRONMENT) > 1
        if self._needs_machine_code:
            return text
        return "\n".join(line for line in text.split("\n") if _ENVIRONMENT not in line)

    def _optimize_final_module(self) -> None:
        names = [variable.name for variable in self._final_module.global_variables]
        if self._needs_machine_code or any(name.startswith(_UNRESOLVED) for name in names):
            self._needs_machine_code = True
            super()._optimize_final_module()

    def _is_entry(self, function: Any) -> bool:
        return True

    def _finalize_final_module(self) -> None:
        if self._needs_machine_code:
            super()._finalize_final_module()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Numba only asks this object to `set_env`."""
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Give the machine code its Python objects, if it has a variable for them."""
        if self._codegen._engine.is_symbol_defined(name):
            self._codegen.set_env(name, environment)


def _manages_memory(module: Any) -> bool:
    """Whether a module calls Numba's memory manager. `NRT_Free` is in every wrapper, and is a plain C function."""
    return any(function.name.startswith("NRT_") and function.name != "NRT_Free" for function in module.functions)


class Compiler(compiler.Compiler):
    """The `pipeline_class` of our functions. It runs Numba's own passes, and only chooses where the code goes."""

    def compile_extra(self, function: Any) -> Any:
        with remembering():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        state, flags = self.state, self.state.flags
        if state.library is None:
            kind: type[_KernelLibrary] = _KernelLibrary
            if flags.no_cpython_wrapper and flags.no_cfunc_wrapper:
                kind = _HelperLibrary
            elif flags.no_cpython_wrapper and flags.no_compile:
                kind = _StageLibrary
            state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return super().define_pipelines()
