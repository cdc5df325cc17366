"""Run the parts named on the command line, or all, and keep the figures in results.json."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from . import (
    hard_cases,
    own_outputs,
    regression,
    search,
    step_cost,
    tolerance,
    vortices,
    whole_runs,
)
from .figure import draw
from .link import limited_link
from .precision import work_precision
from .problems import DIPOLAR_1, DIPOLAR_3, EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, FOLDER
from .scaling_model import scaling_model

_EXAMPLES = {f"precision-{each.name}": each for each in (EXAMPLE_1, EXAMPLE_2, EXAMPLE_3)}


def _ranks() -> dict[str, Any]:
    ranks, link = whole_runs.two_ranks(), limited_link()
    model = {} if "skipped" in link else {"model": scaling_model(ranks, link)}
    return ranks | {"limited link": link} | model


_PARTS: dict[str, Callable[[], dict[str, Any]]] = {
    "printed": step_cost.against_printed,
    "sweep": step_cost.sweep_cost,
    "split-stage": step_cost.split_stage,
    "stirrer": step_cost.stirrer,
    "terms": step_cost.further_terms,
    "dipolar-step": step_cost.dipolar_step,
    **{f"dipolar-{each.name}": partial(work_precision, each) for each in (DIPOLAR_1, DIPOLAR_3)},
    "tracking": vortices.tracking,
    "tracking-rank-0": vortices.left_to_first_rank,
    "tracking-tenfold": vortices.tenfold,
    "own-outputs": own_outputs.against_a_step,
    "regression": regression.against_commit,
    "large-steps": step_cost.large_steps,
    "hard-walls": hard_cases.hard_walls,
    "long-run": hard_cases.long_run,
    "ranks": _ranks,
    "memory": whole_runs.memory,
    "start-up": whole_runs.start_up,
    "ground-state": whole_runs.ground_state,
    "search": search.coarse_to_fine,
    **{name: partial(work_precision, problem) for name, problem in _EXAMPLES.items()},
    "estimate": tolerance.estimate_cost,
    **{
        f"tolerance-{name}": partial(tolerance.against_fixed_steps, name)
        for name in tolerance.CASES
    },
}


def _show(figures: dict[str, Any], indent: str = "  ") -> None:
    for name, value in figures.items():
        if isinstance(value, dict) and "median" in value:
            print(f"{indent}{name:34} {'{median:.3g} ({least:.3g} to {most:.3g})'.format(**value)}")
        elif isinstance(value, dict):
            print(f"{indent}{name}")
            _show(value, indent + "  ")
        elif not isinstance(value, list):
            print(f"{indent}{name:34} {format(value, '.7g' if isinstance(value, float) else '')}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(_PARTS))
    chosen = parser.parse_args().parts or list(_PARTS)
    if unknown := set(chosen) - set(_PARTS):
        parser.error(f"no part {min(unknown)}; choose from {', '.join(_PARTS)}")
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / "results.json"
    results = json.loads(path.read_text()) if path.exists() else {}
    for name in chosen:
        print(name, flush=True)
        results[name] = _PARTS[name]()
        _show(results[name])
        path.write_text(json.dumps(results, indent=1))
    if set(chosen) & set(_EXAMPLES) and set(_EXAMPLES) <= set(results):
        panels = {
            f"Example {each.name}, {each.points}{'²³'[len(each.shape) - 2]}": results[name]
            for name, each in _EXAMPLES.items()
        }
        draw(panels, Path("docs/images/work-precision.png"))


if __name__ == "__main__":
    main()
