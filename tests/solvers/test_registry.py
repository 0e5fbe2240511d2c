import subprocess
import sys

import pytest

from reelmend.solvers.registry import check_parameters, describe, method_names


@pytest.mark.parametrize("name", method_names())
def test_defaults_round_trip_through_text(name):
    defaults = {parameter.name: parameter.default for parameter in describe(name).parameters}
    checked = check_parameters(name, {key: str(value) for key, value in defaults.items()})
    assert "tolerance" in checked
    assert [(value, type(value)) for value in checked.values()] == [(value, type(value)) for value in defaults.values()]


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("biharmonik", {}, "did you mean biharmonic"),
        ("xyz", {}, "choose from auto, biharmonic"),
        ("cdd", {"pwer": 1}, "did you mean power"),
        ("cdd", {"power": "9"}, "from 1 to 4, not '9'"),
        ("cdd", {"power": "nan"}, "from 1 to 4"),
        ("cdd", {"power": True}, "from 1 to 4"),
        ("cdd", {"power": [2]}, "from 1 to 4"),
        ("cdd", {"iterations": "2.5"}, "whole number"),
        ("conditional", {"scheme": "fast"}, "neighbourhood or differences"),
    ],
)
def test_an_error_names_the_remedy(name, given, message):
    with pytest.raises(ValueError, match=message):
        check_parameters(name, given)


def test_naming_methods_does_not_import_numba():
    code = (
        "import sys, reelmend.solvers.registry as r; r.check_parameters('auto', {}); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
