"""Run gpsav with something going wrong: python faults.py NAME[:ARGUMENT...] run CONFIG ..."""

import os
import resource
import signal
import sys
import time

from mpi4py import MPI

from gpsav_mpi import StorageError
from gpsav_mpi._cli.main import main
from gpsav_mpi._run.stop.signals import received_signal
from gpsav_mpi._stepping.integrator import Integrator
from gpsav_mpi._storage import state_file

RANK, SIZE = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size


def at_step(number, action, patch=setattr):
    """Call `action` just before this process's step of that number, counted from 1."""
    advance, taken = Integrator.advance, []

    def counted(self, step, *limits):
        if self.state.grid.comm.size == SIZE:  # not the steps that precompile the kernels
            taken.append(step)
            if len(taken) == int(number):
                action()
        advance(self, step, *limits)

    patch(Integrator, "advance", counted)


def send(name, step):
    """Only the last rank gets the signal."""
    if RANK == SIZE - 1:
        at_step(step, lambda: signal.raise_signal(signal.Signals[name]))


def pause(step):
    """Say so, and wait for a signal from outside."""

    def wait():
        print("paused", flush=True)
        while not received_signal():
            time.sleep(0.01)

    at_step(step, wait)


def fail(kind, step):
    def raise_it():
        raise {"bug": ZeroDivisionError, "storage": StorageError}[kind]("planted on rank 1")

    if RANK == 1:
        at_step(step, raise_it)


def fill_disk(size, step):
    """From this step on, the system refuses to let a file grow past `size` bytes."""
    at_step(step, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), int(size))))


class Fuse:
    """Counts calls and returns in one stretch of work, and dies part-way through the next."""

    def __init__(self, fraction):
        self.fraction, self.events, self.left = fraction, 0, None

    def __call__(self, frame, event, argument):
        self.events += 1
        if self.left is not None:
            self.left -= 1
            if self.left < 0:
                os.kill(os.getpid(), signal.SIGKILL)

    def light(self):
        if self.left is None:
            self.left = self.fraction * self.events


def kill(place, step, fraction, rank):
    """SIGKILL one rank, `fraction` of the way through a write, or through a step and its output."""
    if int(rank) % SIZE != RANK:
        return
    fuse, transfer = Fuse(float(fraction)), state_file.transfer

    def watched_write(*args):
        sys.setprofile(fuse)
        transfer(*args)
        sys.setprofile(None)
        fuse.light()

    if place == "write":
        at_step(step, lambda: setattr(state_file, "transfer", watched_write))
    else:
        at_step(step, lambda: sys.setprofile(fuse))
        at_step(int(step) + 1, fuse.light)


if __name__ == "__main__":
    name, *values = sys.argv.pop(1).split(":")
    {fault.__name__: fault for fault in (send, pause, fail, fill_disk, kill)}[name](*values)
    sys.exit(main())
