"""Every public name tells its arguments and its result, and shows an example that runs."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property, reduce
from importlib.util import find_spec
from pathlib import Path

import pytest

import ifphy

PROMISED = (Path(__file__).parents[1] / "compatibility" / "api.txt").read_text(encoding="utf-8")
NAMES = re.findall(r"^ifphy\.([\w.]+)$", PROMISED, re.MULTILINE)
NEEDS_SIONNA = ("interop.TransmitterBlock", "interop.ReceiverBlock")


def lookup(name):
    if name in NEEDS_SIONNA and not find_spec("sionna"):
        pytest.skip("needs Sionna")
    return reduce(getattr, name.split("."), ifphy)


def is_member(name):
    return name.rpartition(".")[0] in NAMES


def own_text(value):
    """Not what Python makes up for a dataclass without a docstring."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if text.startswith(f"{value.__name__}(") else text


def entries(text):
    """The names that the sections Args and Attributes describe."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", text, re.MULTILINE)
    return set(re.findall(r"^ {4}\**(\w+): \S", "".join(sections), re.MULTILINE))


def parameters(value):
    try:
        signature = inspect.signature(value)
    except ValueError:
        return set()
    named = {name for name in signature.parameters if name not in ("self", "cls")}
    return set() if named == {"args", "kwargs"} else named


def assert_tells_call(function, text):
    assert not parameters(function) - entries(text), "describe these under Args:"
    assert not entries(text) - parameters(function) or "**" in str(inspect.signature(function))
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert re.search(r"^Returns:\n {4}\S|\AReturn ", text, re.MULTILINE), "say what it returns"


def marked(names):
    return [pytest.param(x, marks=[pytest.mark.slow] * (x in NEEDS_SIONNA)) for x in names]


@pytest.mark.parametrize("name", marked(name for name in NAMES if not is_member(name)))
def test_a_public_name_has_its_arguments_its_result_and_an_example(name):
    value = lookup(name)
    text = own_text(value)
    examples = doctest.DocTestParser().get_examples(text)
    assert any(example.want for example in examples), "give a doctest that prints something"
    assert not any(doctest.SKIP in example.options for example in examples)
    if inspect.isclass(value):
        told = set().union(*(entries(own_text(base)) for base in value.__mro__))
        assert not parameters(value) - told, "describe these under Args: or Attributes:"
    else:
        assert "\nReturns:\n" in text or inspect.signature(value).return_annotation is None
        assert_tells_call(value, text)


@pytest.mark.parametrize("owner", sorted({x.rpartition(".")[0] for x in NAMES if is_member(x)}))
def test_the_public_members_of_a_class_are_described(owner):
    cls = lookup(owner)
    fields = {x.name for x in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for name in (x.rpartition(".")[2] for x in NAMES if x.rpartition(".")[0] == owner):
        member = getattr(cls, name)
        if name in fields or not (
            inspect.isroutine(member) or isinstance(member, property | cached_property)
        ):
            continue
        # An override may leave the words to the method that it overrides.
        texts = [vars(x)[name].__doc__ for x in cls.__mro__ if name in vars(x)]
        text = inspect.cleandoc(next(filter(None, texts), ""))
        assert text, f"{name} has no docstring"
        if inspect.isfunction(member) or inspect.ismethod(member):
            try:
                assert_tells_call(member, text)
            except AssertionError as error:
                raise AssertionError(f"{owner}.{name}: {error}") from None
