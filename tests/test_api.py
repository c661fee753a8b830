"""Every public name is documented, and its example runs."""

import ast
import doctest
import inspect
import warnings
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import wavetools
from wavetools import flows, plotting

TOP = {name: getattr(wavetools, name) for name in wavetools.__all__}
TOP |= {name: getattr(flows, name) for name in flows.__all__} | {"plot": plotting.plot}
RESULTS = {  # classes that are only ever returned
    thing.__name__: thing
    for function in TOP.values()
    if inspect.isclass(thing := getattr(function, "__annotations__", {}).get("return"))
    and thing.__module__.startswith("wavetools")
    and thing not in TOP.values()
}
METHODS = {
    f"{name}.{attribute}": member
    for name, thing in (TOP | RESULTS).items()
    if inspect.isclass(thing)
    for attribute, member in inspect.getmembers(thing, inspect.isroutine)
    if not attribute.startswith("_") and (getattr(member, "__module__", None) or "").startswith("wavetools")
}


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return []
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "cls")]


@pytest.mark.parametrize("name", TOP | METHODS)
def test_every_argument_and_result_is_explained(name):
    thing = (TOP | METHODS)[name]
    text = NumpyDocString(inspect.getdoc(thing) or "")
    assert len(text["Summary"]) == 1 and text["Summary"][0], "the first line stands alone"
    explained = [
        word.strip("* ") for entry in text["Parameters"] if entry.desc for word in entry.name.split(",")
    ]
    assert sorted(explained) == sorted(arguments(thing))
    if not inspect.isclass(thing) and inspect.signature(thing).return_annotation is not None:
        assert any(entry.desc for entry in text["Returns"] + text["Yields"])


@pytest.mark.parametrize("name", TOP | METHODS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    """It runs as it would be pasted, with nothing imported for it."""
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc((TOP | METHODS)[name]) or "", {}, name, None, 0
    )
    assert name in METHODS or any(name in step.source for step in example.examples), "there is no example"
    assert not any(step.options.get(doctest.SKIP) for step in example.examples)
    monkeypatch.chdir(tmp_path)
    report = []
    with warnings.catch_warnings():
        failed, _ = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not failed, "".join(report)


def test_the_stub_has_the_lazy_names():
    tree = ast.parse(Path(wavetools.__file__).with_suffix(".pyi").read_text())
    homes = {
        alias.asname: node.module.removeprefix("wavetools.")
        for node in tree.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert homes == wavetools._HOMES


def test_no_package_hides_a_public_name():
    assert not {path.stem for path in Path(wavetools.__file__).parent.iterdir()} & set(wavetools.__all__)
