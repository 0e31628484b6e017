"""Every released name imports by its old path, and takes its old arguments."""

from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import hrvnet
from tools.released.names import find, parameters, read

RELEASED = read(Path(__file__).with_name("names.txt"))


def parsed(text):
    """Return the kind of each parameter, and whether it may be left out."""
    words, found, kind = text.strip("()").split(", "), {}, "either"
    for index, word in enumerate(filter(None, words)):
        if word.startswith("*"):
            kind = "keyword"
            if word != "*":
                found["*" * word.count("*")] = ("variadic", True)
        elif word != "/":
            own = "position" if "/" in words[index:] else kind
            found[word.rstrip("=")] = (own, word.endswith("="))
    return found


def takes_old_calls(old, new):
    old, new = parsed(old), parsed(new)
    was, now = ([n for n, (k, _) in p.items() if k in ("position", "either")] for p in (old, new))
    return (
        (now if "*" in old else now[: len(was)]) == was
        and all(name in new and new[name][0] == kind for name, (kind, _) in old.items())
        and all(
            optional or old.get(name, (0, True))[1] is False for name, (_, optional) in new.items()
        )
    )


@pytest.mark.parametrize(
    ("old", "new", "fits"),
    [
        ("(a, b=)", "(a=, b=, c=, *, d=, **more)", True),
        ("(a, *, b, c=)", "(a, d=, *, c=, b)", True),
        ("()", "(a=)", True),
        ("(a, b)", "(b, a)", False),
        ("(a, b)", "(a, c)", False),
        ("(a, b=)", "(a, b)", False),
        ("(a, b=)", "(a)", False),
        ("(a, b=)", "(a, c=, b=)", False),
        ("(a, b=)", "(a, *, b=)", False),
        ("(a)", "(a, /)", False),
        ("(a)", "(a, *, b)", False),
        ("(a, *more)", "(a, b=, *more)", False),
        ("(a, **more)", "(a)", False),
    ],
)
def test_the_rule_for_arguments(old, new, fits):
    assert takes_old_calls(old, new) == fits


def faults(path, module):
    names = dict(RELEASED[path])
    offered = names.pop("__all__", "").split()
    if any(other.startswith(f"{path}.") for other in RELEASED):
        listed = getattr(module, "__all__", ())
        yield from (f"__all__ lacks {name}" for name in offered if name not in listed)
    for name, old in (dict.fromkeys(offered, "") | names).items():
        try:
            new = parameters(find(module, name))
        except AttributeError:
            yield f"{name} is gone"
            continue
        if old and not (new and takes_old_calls(old, new)):
            yield f"{name}{old} is now {name}{new}"


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_module_keeps_its_names(path):
    if path.endswith("_triton"):
        pytest.importorskip("triton")
    module = import_module(path)
    assert not (found := list(faults(path, module))), "\n".join(found)
    parent, _, name = path.rpartition(".")
    attribute = reduce(getattr, path.split(".")[1:], hrvnet)
    # A package may offer a function under the name of the module that defines it.
    if name in RELEASED.get(parent, {}).get("__all__", "").split() and name in RELEASED[path]:
        assert attribute is getattr(module, name)
    else:
        assert attribute is module
