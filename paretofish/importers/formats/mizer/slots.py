"""The slots of a `MizerParams`, and the refusal of what the size-spectrum model does not cover."""

from typing import NoReturn

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.importers.r_data import RObject

_NO_LIMIT = 1e100  # in place of R's Inf
_UPGRADE = "Run upgradeParams on it in a recent mizer, and save it again."
_ADDITIONS = ("extensions", "other_dynamics", "other_encounter", "other_mort")
_DIFFUSION = ("diffusion", "ext_diffusion", "use_predation_diffusion")
_FIRST_ORDER = ("", "0", "upwind", "none")  # R's FALSE reads as 0

# Those that are read or checked, and those that change no projection.
_KNOWN = {
    *("w", "dw", "w_full", "dw_full", "w_min_idx", "initial_n", "initial_n_pp", "interaction", "search_vol"),
    *("intake_max", "metab", "psi", "maturity", "mu_b", "ext_encounter", "rr_pp", "cc_pp", "species_params"),
    *("pred_kernel", "ft_pred_kernel_e", "ft_pred_kernel_p", "ft_mask", "catchability", "selectivity"),
    *("initial_effort", "rates_funcs", "resource_dynamics", "second_order_w", *_ADDITIONS, *_DIFFUSION),
    *("class", "comment", "metadata", "mizer_version", "time_created", "time_modified", "sc", "A"),
    *("given_species_params", "gear_params", "resource_params", "other_params", "initial_n_other"),
    *("linecolour", "linetype", "ft_pred_kernel_d"),
}


def is_params(value: RObject) -> bool:
    """By its slots, since a package that extends mizer gives it another class."""
    return {"w_full", "species_params", "search_vol"} <= value.attributes.keys()


def is_simulation(value: RObject) -> bool:
    return is_params(value.attribute("params")) and "n_pp" in value.attributes


def unknown_slots(params: RObject) -> list[str]:
    return [name for name, slot in params.attributes.items() if name not in _KNOWN and not _is_empty(slot)]


def numbers(owner: RObject, slot: str, *shape: int, may_be_endless: bool = False) -> Floats:
    return checked(f"slot {slot}", owner.attribute(slot).numbers(), shape, may_be_endless)


def species_column(params: RObject, column: str, count: int, may_be_endless: bool = False) -> Floats:
    values = params.attribute("species_params").item(column).vector()
    return checked(f"species_params${column}", values, (count,), may_be_endless)


def checked(field: str, values: Floats, shape: tuple[int, ...], may_be_endless: bool = False) -> Floats:
    """Finite, not negative, and in this shape. R drops the axes of length 1 freely."""
    if not values.size:
        raise InputError(f"{field} is missing. {_UPGRADE}")
    if values.squeeze().shape != tuple(length for length in shape if length != 1):
        raise InputError(f"{field} has the dimensions {values.shape}, and not {shape}. {_UPGRADE}")
    if may_be_endless:
        values = np.minimum(values, _NO_LIMIT)
    is_valid = np.isfinite(values) & (values >= 0)
    if not is_valid.all():
        raise InputError(
            f"{field} holds {values[~is_valid][0]:g}. Give it finite values that are not negative."
        )
    return values.reshape(shape)


def check_covered(params: RObject) -> None:
    if "rates_funcs" not in params.attributes:
        raise InputError(f"it is from mizer 1, and lacks the slot rates_funcs. {_UPGRADE}")
    _check_functions(params)
    for slot in _ADDITIONS:
        if not _is_empty(params.attribute(slot)):
            _refuse(slot, f"holds {brief(params.attribute(slot).names())}", "Empty it")
    classes = params.attribute("class").texts()
    if classes != ["MizerParams"]:
        _refuse("class", f"is {brief(classes)}, which may bring rates of its own", "Make it a MizerParams")
    for slot in _DIFFUSION:
        if params.attribute(slot).numbers().any():
            _refuse(slot, "adds diffusion to the growth", "Switch that off")
    scheme = params.attribute("second_order_w")
    settings = [*scheme.texts(), *(item.text() for item in scheme.items)]
    if any(setting not in _FIRST_ORDER for setting in settings):
        _refuse("second_order_w", "asks for a second-order scheme", "Switch that off")
    if params.attribute("pred_kernel").attribute("comment"):
        _refuse("pred_kernel", "was set by hand", "Use a kernel that depends only on the ratio of sizes")


def check_method(simulation: RObject) -> None:
    method = simulation.attribute("sim_params").item("method").text()
    if method not in ("", "euler"):
        _refuse("sim_params", f"names the method {brief(method)}", 'Project with method = "euler"')


def _check_functions(params: RObject) -> None:
    functions = params.attribute("rates_funcs")
    for rate, function in zip(functions.names(), functions.items, strict=False):
        default = "BevertonHoltRDD" if rate == "RDD" else f"mizer{rate}"
        if function.text() != default:
            _refuse("rates_funcs", f"has {brief(function.text())} for {brief(rate)}", f"Use {default}")
    dynamics = params.attribute("resource_dynamics").text()
    if dynamics != "resource_semichemostat":
        _refuse("resource_dynamics", f"is {brief(dynamics)}", "Use resource_semichemostat")


def _is_empty(slot: RObject) -> bool:
    return not (len(slot.values) or slot.items)


def _refuse(slot: str, problem: str, remedy: str) -> NoReturn:
    raise InputError(
        f"slot {slot} {problem}. The size-spectrum model does not cover that. "
        f"{remedy} in R, or run mizer itself as a [program]."
    )
