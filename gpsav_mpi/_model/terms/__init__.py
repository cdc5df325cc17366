"""The terms of the equation beyond −Δ/2m + V − Ω L_z.

Each has a file of its own in this folder, and a new file is found automatically.
"""

from importlib import import_module
from pkgutil import iter_modules

from .term import Term

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

# By key: the required one first, then the others with an energy, then the losses.
TERMS: dict[str, type[Term]] = {
    term.key: term
    for term in sorted(Term.registry, key=lambda term: (not term.example, term.is_loss, term.key))
}
OPTIONS = {key: option for term in TERMS.values() for key, option in term.options.items()}
