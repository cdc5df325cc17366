"""Write the API reference from the docstrings, in place of a mark in api.md.

It starts from ``gpsav_mpi.__all__`` and follows the annotations to the classes that a user is
handed, so it names no private module. Docstrings are read as Markdown, which leaves |ψ|² alone and
keeps an indented formula as it is; autodoc would read both as reStructuredText markup.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer

import gpsav_mpi

_MARK = "<!-- the reference -->"
_INTERNAL = {"Grid.layout", "State.internal"}  # not public, although they have no underscore
_DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


def _is_ours(thing: Any) -> bool:
    return inspect.isclass(thing) and thing.__module__.partition(".")[0] == gpsav_mpi.__name__


def _directive(kind: str, head: str, text: str | None, members: str = "", **options: str) -> str:
    fence = "`" * (5 if members else 4)
    lines = "".join(f":{name}: {value}\n" for name, value in options.items() if value)
    lines += ":no-contents-entry:\n" if kind == "attribute" else ""
    text = _DOCTEST.sub(r"```pycon\n\g<0>\n```", text or "")
    return f"{fence}{{py:{kind}}} {head}\n{lines}\n{text}\n\n{members}\n{fence}\n\n"


class _Reference:
    """Describes functions and classes, and collects the classes that they hand out."""

    def __init__(self, public: list[Any]) -> None:
        self._public = public
        self.handed_out: list[type] = []

    def describe(self, thing: Any) -> str:
        """Return the MyST text for a function, or for a class with its members."""
        name, text = thing.__name__, inspect.getdoc(thing)
        if not inspect.isclass(thing):
            return _directive("function", name + self._signature(thing), text)
        members = "".join(self._members(thing))
        if issubclass(thing, Exception):
            bases = " and ".join(f"`{base.__name__}`" for base in thing.__bases__)
            return _directive("exception", name, f"{text}\n\nIt derives from {bases}.", members)
        if thing in self._public:
            name += self._signature(thing.__init__).removesuffix(" -> None")
        return _directive("class", name, text, members)

    def _members(self, owner: type) -> Iterator[str]:
        # The source also tells of the attributes that only __init__ sets.
        source = ModuleAnalyzer.for_module(owner.__module__)
        source.analyze()
        prefix, hints = f"{owner.__name__}.", get_type_hints(owner)
        names = [each.removeprefix(prefix) for each in source.tagorder if each.startswith(prefix)]
        names = list(dict.fromkeys([*hints, *names, *vars(owner)]))
        for name in sorted(names, key=lambda name: callable(getattr(owner, name, None))):
            if (name.startswith("_") and name != "__getitem__") or prefix + name in _INTERNAL:
                continue
            member = getattr(owner, name, None)
            if isinstance(member, property | cached_property):
                getter = member.fget if isinstance(member, property) else member.func
                kind = self._spell(get_type_hints(getter)["return"], handed_out=True)
                yield _directive("attribute", name, inspect.getdoc(getter), type=kind)
            elif inspect.isroutine(member):
                yield _directive("method", name + self._signature(member), inspect.getdoc(member))
            else:
                text = "\n".join(source.attr_docs.get((owner.__name__, name), []))
                kind = self._spell(hints[name], handed_out=True) if name in hints else ""
                value = str(member) if issubclass(owner, Exception) else ""
                yield _directive("attribute", name, text, type=kind, value=value)

    def _signature(self, function: Callable[..., Any]) -> str:
        hints, signature = get_type_hints(function), inspect.signature(function)
        parameters = [
            parameter.replace(annotation=_Verbatim(self._spell(hints.get(name, Any))))
            for name, parameter in signature.parameters.items()
            if name != "self" and not name.startswith("_")
        ]
        result = _Verbatim(self._spell(hints.get("return", Any), handed_out=True))
        return str(inspect.Signature(parameters, return_annotation=result))

    def _spell(self, hint: Any, *, handed_out: bool = False) -> str:
        """Write a type without its modules, and leave out the classes that a user cannot make."""
        origin, parts = get_origin(hint), get_args(hint)
        if hint == ArrayLike:
            return "ArrayLike"
        if origin is np.ndarray:
            return "ndarray"
        if origin in (Union, UnionType):
            usable = (p for p in parts if handed_out or not _is_ours(p) or p in self._public)
            return " | ".join(self._spell(part, handed_out=handed_out) for part in usable)
        if isinstance(hint, list):  # a callback's arguments
            return f"[{', '.join(self._spell(part, handed_out=True) for part in hint)}]"
        if parts:
            inner = ", ".join(self._spell(part, handed_out=handed_out) for part in parts)
            return f"{self._spell(origin)}[{inner}]"
        if handed_out and _is_ours(hint) and hint not in self._public + self.handed_out:
            self.handed_out.append(hint)
        return {NoneType: "None", ...: "..."}.get(hint) or getattr(hint, "__name__", repr(hint))


class _Verbatim(str):
    """Shows in a signature without quotes."""

    __repr__ = str.__str__


def _reference() -> str:
    public = [getattr(gpsav_mpi, name) for name in gpsav_mpi.__all__ if name != "__version__"]
    sections = {"Classes": "", "Functions": "", "Returned objects": "", "Errors": ""}
    reference = _Reference(public)
    for thing in public:
        title = "Functions"
        if inspect.isclass(thing):
            title = "Errors" if issubclass(thing, Exception) else "Classes"
        sections[title] += reference.describe(thing)
    for thing in reference.handed_out:  # the list grows as they are described
        sections["Returned objects"] += reference.describe(thing)
    sections["Version"] = _directive("data", "__version__", "", value=repr(gpsav_mpi.__version__))
    module = f"```{{py:currentmodule}} {gpsav_mpi.__name__}\n```\n\n"
    return module + "".join(f"## {title}\n\n{text}" for title, text in sections.items())


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "api":
        source[0] = source[0].replace(_MARK, _reference())


def setup(app: Sphinx) -> None:
    """Fill in the page when it is read."""
    app.connect("source-read", _fill_in)
