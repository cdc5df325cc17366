"""Example 6.1: the paper's table of errors in time, at t = 3 on 32³ points."""

from .workspace import Stopped, Workspace

STEPS = (0.02, 0.015, 0.01, 0.005)

# The maximum-norm errors that the paper prints, by order and β, one for each step.
PRINTED = {
    (4, 20): (6.0575e-7, 1.9225e-7, 3.8033e-8, 2.3615e-9),
    (4, 50): (2.6576e-6, 8.4483e-7, 1.6728e-7, 1.0391e-8),
    (4, 100): (1.0359e-5, 3.3007e-6, 6.5436e-7, 4.0667e-8),
    (6, 20): (5.8626e-10, 1.0460e-10, 9.2088e-12, 1.4132e-13),
    (6, 50): (3.4924e-9, 6.2332e-10, 5.4876e-11, 8.5756e-13),
    (6, 100): (1.6989e-8, 3.0331e-9, 2.6685e-10, 4.1656e-12),
}

# Order 8 at this step is converged to round-off, at a fifth of the steps of the paper's reference.
REFERENCE = "--reference-order 8 --reference-step 0.005"


def agrees(measured: float, printed: float) -> bool:
    """Within 1 %, or 5 % for the entries that round-off already touches."""
    return abs(measured / printed - 1) <= (0.05 if printed < 1e-11 else 0.01)


def reproduce(workspace: Workspace) -> None:
    options = f"--orders 4 6 --steps {' '.join(map(str, STEPS))} {REFERENCE}"
    measured = {
        (int(row["order"]), beta, float(row["step"])): row
        for beta in (20, 50, 100)
        for row in workspace.study(
            f"table-beta-{beta}", "example-6-1", {"model.beta": beta, "time.end": 3}, options
        )
    }
    rows, misses = [], []
    for (order, beta), printed_errors in PRINTED.items():
        cells = []
        for step, printed in zip(STEPS, printed_errors, strict=True):
            error = float(measured[order, beta, step]["max_error"])
            cells.append(f"{error:.4e} ({100 * (error / printed - 1):+.2f} %)")
            if not agrees(error, printed):
                misses.append(f"order {order}, β = {beta}, τ = {step}: {error:.4e} for {printed}")
        rates = (f"{float(measured[order, beta, step]['rate']):.2f}" for step in STEPS[1:])
        rows.append([str(order), str(beta), *cells, ", ".join(rates)])
    workspace.save_table("table", ["Order", "β", *(f"τ = {step}" for step in STEPS), "Rates"], rows)
    if misses:
        raise Stopped("these errors are not the paper's:\n  " + "\n  ".join(misses))
    print(f"All {len(measured)} errors are within 1 % of the paper's (5 % below 1e-11).")
