"""What can be refused before any input is open: once for a whole batch, and before a pipe's stream is stored."""

from reelmend.errors import InputError, NothingMarked
from reelmend.settings.options import Options
from reelmend.solvers.registry import check_parameters


def check_options(options: Options) -> None:
    if not (options.regions() or options.detect or options.review or options.corrects):
        raise NothingMarked(
            "Nothing says where the damage is. Add --mask, --box or --detect (dust,scratches for film; logo,text for "
            "video), or draw a mask in `reelmend studio`."
        )
    try:
        check_parameters(options.solver, options.set)
    except ValueError as error:
        raise InputError(str(error)) from None
