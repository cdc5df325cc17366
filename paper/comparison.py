"""Example 6.1 by all five schemes: error against running time, and the invariants."""

from gpsav_mpi._plots.convergence import convergence_figure
from gpsav_mpi._stepping.registry import SCHEMES, method_name

from .drift import diagnostics, save_drifts
from .error_table import REFERENCE
from .workspace import Workspace

# The paper does not say which β its comparison uses. This is the hardest of its three.
_BETA = {"model.beta": 100}
_METHODS = (("hsav", 4), ("hsav", 6), ("cnfd", 2), ("sifd", 2), ("lifp", 2))
_STEPS = (0.04, 0.02, 0.01, 0.005)


def timings(workspace: Workspace) -> None:
    options = f"--schemes hsav cnfd sifd lifp --orders 4 6 --steps {' '.join(map(str, _STEPS))}"
    settings = {**_BETA, "time.end": 3}
    rows = workspace.study("timings", "example-6-1", settings, f"{options} {REFERENCE}", ranks=1)
    runs = [
        (
            method_name(row["scheme"], int(row["order"])),
            float(row["step"]),
            float(row["seconds"]),
            float(row["max_error"]),
        )
        for row in rows
    ]
    cells: dict[str, list[str]] = {}
    for method, _, seconds, error in runs:
        cells.setdefault(method, [method]).append(f"{error:.1e} in {seconds:.2f} s")
    workspace.save_table("timings", ["Scheme", *(f"τ = {step}" for step in _STEPS)], cells.values())
    workspace.save_picture("paper-timings", convergence_figure(runs))


def invariants(workspace: Workspace) -> None:
    runs = {}
    for scheme, order in _METHODS:
        settings = {
            **_BETA,
            "time.scheme": scheme,
            "time.order": order,
            "time.step": 0.01,
            "time.end": 20,
            "output.diagnostics_every": 0.05,
            "output.snapshot_every": "none",
        }
        table = diagnostics(workspace.run(f"invariants-{scheme}-{order}", "example-6-1", settings))
        if SCHEMES[scheme].finite_differences:
            # It is only fair to judge them by the Hamiltonian of their own operator.
            table = {**table, "hamiltonian": table["modified_energy"]}
        runs[method_name(scheme, order)] = table
    save_drifts(workspace, "invariants", runs)
