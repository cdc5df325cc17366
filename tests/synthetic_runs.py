"""Run folders with known, lopsided contents, written without solving anything."""

import numpy as np
from mpi4py import MPI

from gpsav_mpi import Grid, State, save_state

BOUNDS = ((-5.0, 7.0), (-6.0, 4.0), (-3.0, 5.0))
TIMES = (0.0, 0.25, 0.625)

BENT_LINE = [(1 + 0.2 * z**2, -0.5, z) for z in (-1.0, 0.0, 1.0, 2.0)]
RING = [(2.0, 0.0, 1.0), (0.0, 2.0, 1.0), (-2.0, 0.0, 1.0), (0.0, -2.0, 1.0)]

# By frame; the counts differ, and the middle frame has none.
POINT_VORTICES = ([(1.0, -0.5, 1)], [], [(1.5, -0.5, 1), (-1.0, 0.25, -1)])
VORTEX_LINES = ([(BENT_LINE, False)], [], [(RING, True), (BENT_LINE[::-1], False)])


def field(time, x, y, z=0.0):
    """No mirror or exchange of axes leaves this unchanged."""
    envelope = np.exp(-((x - 1 - time) ** 2) / 4 - (y + 1) ** 2 / 2 - (z - 0.5) ** 2)
    return (x - 1.1 + 1j * (y + 0.45)) * envelope * np.exp(0.3j * z)


def write_vortex_lines(path, lines):
    rows = [
        (number, int(closed), *point)
        for number, (points, closed) in enumerate(lines)
        for point in points
    ]
    write_csv(path, "line,closed,x,y,z", rows)


def write_csv(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))


def write_run(folder, points):
    """Three snapshots, the last also as final.h5, their vortices and the diagnostics."""
    grid = Grid(points, BOUNDS[: len(points)], comm=MPI.COMM_SELF)
    paths = [folder / f"snapshots/psi_{10 * index:08d}.h5" for index in range(3)]
    for index, path in [*enumerate(paths), (2, folder / "final.h5")]:
        psi = field(TIMES[index], *grid.coordinates)
        save_state(path, State(grid, psi, time=TIMES[index], step=10 * index))
        vortices = path.with_suffix(".vortices.csv")
        if grid.ndim == 2:
            write_csv(vortices, "x,y,charge", POINT_VORTICES[index])
        else:
            write_vortex_lines(vortices, VORTEX_LINES[index])
    write_csv(
        folder / "diagnostics.csv",
        "step,t,mass,modified_energy,hamiltonian,lz,x_rms,y_rms,work,energy_balance",
        [
            (10 * i, t, 2 + 2e-9 * i, 4 - 4e-6 * i, 5 + 5e-3 * i, 1, 2, 3, 0, 0)
            for i, t in enumerate(TIMES)
        ],
    )
    return grid
