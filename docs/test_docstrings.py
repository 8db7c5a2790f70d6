"""Every public docstring passes numpydoc's validation, and its examples run."""

import doctest
import inspect

import pytest
from numpydoc import validate

import bandvar

#: The layout of the first line, and sections that only the main classes need.
OPTIONAL = {"GL01", "ES01", "SA01", "EX01"}
MAIN = ("BandedVAR", "BandedVARResults", "AutoBandedVAR")
MODULES = [bandvar, *(x for name in dir(bandvar) if inspect.ismodule(x := getattr(bandvar, name)))]


def public():
    """Yield the name and the object of each function, class and method that is ours."""
    values = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
    for path, value in (values | {"bandvar._base.settings.Options": type(bandvar.options)}).items():
        if inspect.isfunction(value) or inspect.isclass(value):
            yield path, value
        for name in dir(value) if inspect.isclass(value) else ():
            member = getattr(value, name)
            ours = inspect.isroutine(member) and str(getattr(member, "__module__", "")).startswith(
                "bandvar"
            )
            if ours and not name.startswith("_"):
                yield f"{path}.{name}", member


OBJECTS = dict(public())


@pytest.mark.parametrize("path", OBJECTS)
def test_a_docstring_is_valid(path):
    value, optional = OBJECTS[path], set(OPTIONAL)
    name = path.rpartition(".")[2]
    if name in MAIN:
        optional -= {"SA01", "EX01"}
        assert "References" in value.__doc__
    if inspect.isclass(value) and name not in (
        "BandedVAR",
        "AutoBandedVAR",
        "SeasonalMeans",
        "Forecaster",
    ):
        optional.add("PR01")  # Users receive these, and do not construct them.
    if path.endswith(".using"):
        optional.add("YD01")
    report = validate.validate(path)
    assert [error for error in report["errors"] if error[0] not in optional] == []


@pytest.mark.parametrize(
    "path", [path for path, x in OBJECTS.items() if ">>>" in (x.__doc__ or "")]
)
def test_the_examples_of_a_docstring_run(path):
    value = OBJECTS[path]
    scope = dict(vars(inspect.getmodule(value)))
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(value), scope, path, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0
