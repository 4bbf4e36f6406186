"""How many lanes the processor has, by the features that numba compiles for."""

from contextlib import suppress

import numba


def _has_avx512() -> bool:
    with suppress(Exception):  # a later numba may keep this elsewhere
        from numba.core.codegen import get_host_cpu_features

        chosen = numba.config.CPU_FEATURES
        return "+avx512f" in (get_host_cpu_features() if chosen is None else chosen).split(",")
    return False


WIDTH = 8 if _has_avx512() else 4
