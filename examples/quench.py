"""Squeeze the trap of a rotating condensate. Runs as it is, or under mpirun, in seconds."""

import gpsav_mpi as gp

grid = gp.Grid(points=(64, 64), bounds=((-8, 8), (-8, 8)))
round_trap = gp.Model(beta=100, omega=0.6, potential=lambda x, y: (x**2 + y**2) / 2)
oval_trap = gp.Model(beta=100, omega=0.6, potential=lambda x, y: (x**2 + 1.5 * y**2) / 2)


def report(simulation: gp.Simulation) -> None:
    row = simulation.measure()  # every rank must take part
    vortices = gp.find_vortices(simulation.state)
    if grid.comm.rank == 0:
        print(f"t = {row['t']:.1f}  y_rms = {row['y_rms']:.6f}  vortices = {vortices.count}")


ground = gp.find_ground_state(grid, round_trap)
simulation = gp.Simulation(oval_trap, ground.state, step=0.01, order=4)
simulation.every(0.2, report)
simulation.run(end=1.0)
gp.save_state("runs/quench.h5", simulation.state)
