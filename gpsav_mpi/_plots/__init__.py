"""Pictures of runs. Call `require_plot_extra` before importing a module of this package."""

from importlib.util import find_spec

from .._errors import InputError


def require_plot_extra() -> None:
    """Raise InputError if matplotlib or scikit-image is not installed."""
    packages = {"matplotlib": "matplotlib", "skimage": "scikit-image"}
    missing = [name for module, name in packages.items() if find_spec(module) is None]
    if missing:
        raise InputError(
            f"pictures need {' and '.join(missing)}, from the optional `plot` extra. "
            f"Run `python -m pip install {' '.join(missing)}`, or `make setup` in a checkout."
        )
