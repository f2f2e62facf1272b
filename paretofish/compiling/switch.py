"""numba's switch for running kernels as plain Python, which the simulator cannot obey."""

import numba

from paretofish.errors import ParetofishError


def check_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise ParetofishError(
            "NUMBA_DISABLE_JIT is set, but the simulator has to be compiled. Unset it. To run a step "
            "as plain Python under a debugger, use pf.simulate(scenario, policy, debug=True)."
        )
