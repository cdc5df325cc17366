"""Write, build and run XMDS2 inputs for the same discretisation as ours."""

import os
import re
import subprocess
from dataclasses import dataclass

import h5py
import numpy as np

from gpsav_mpi._space.grid import Field

from .problems import FOLDER, Problem


@dataclass(frozen=True)
class Settings:
    """``kinetic`` is "ip" (interaction picture), "ex" (explicit), or "split": explicit, and
    merged with the rotation's two terms so that it needs no transform of its own."""

    algorithm: str
    kinetic: str

    def __str__(self) -> str:
        return f"{self.algorithm}, {self.kinetic}"


def _input(problem: Problem, settings: Settings) -> str:
    names = "xyz"[: len(problem.shape)]
    axes, width = " ".join(names), problem.half_width
    squares = [f"0.5*k{name}*k{name}" for name in names]
    merged = settings.kinetic == "split"
    trap = " + ".join(f"{k}*{a}*{a}" for k, a in zip(problem.stiffness, names, strict=True))
    dimensions = "".join(
        f'<dimension name="{a}" lattice="{problem.points}" domain="({-width}, {width})"/>'
        for a in names
    )
    nyquist = np.pi * problem.points / (2 * width) * (1 - 1e-9)

    def term(name: str, basis: list[str], symbol: str) -> str:
        return f"""<computed_vector name="{name}_vector" dimensions="{axes}" type="complex">
          <components>{name}</components>
          <evaluation><dependencies basis="{" ".join(basis)}">wave</dependencies>
            <![CDATA[ {name} = ({symbol}) * psi; ]]></evaluation></computed_vector>"""

    def turn(coordinate: str, k: str) -> str:
        return f"{problem.omega} * {coordinate} * (fabs({k}) < {nyquist} ? {k} : 0.0)"

    along_x = term("a", ["kx", *names[1:]], f"{squares[0] if merged else 0} + {turn('y', 'kx')}")
    across = term(
        "b",
        ["x", "ky", *(("k" if merged else "") + a for a in names[2:])],
        f"{' + '.join(squares[1:]) if merged else 0} - {turn('x', 'ky')}",
    )
    dipoles = f"""<computed_vector name="density_vector" dimensions="{axes}" type="complex">
          <components>density</components>
          <evaluation><dependencies basis="{axes}">wave</dependencies>
            <![CDATA[ density = mod2(psi); ]]></evaluation></computed_vector>
        <vector name="kernel_vector" type="real" initial_basis="kx ky kz">
          <components>kernel</components>
          <initialisation><![CDATA[ double k2 = kx*kx + ky*ky + kz*kz;
            kernel = k2 > 0 ? {problem.dipolar} * (3*kz*kz/k2 - 1) : 0.0; ]]></initialisation>
        </vector>
        <computed_vector name="phi_vector" dimensions="{axes}" type="complex">
          <components>phi</components>
          <evaluation><dependencies basis="kx ky kz">density_vector kernel_vector</dependencies>
            <![CDATA[ phi = kernel * density; ]]></evaluation></computed_vector>"""
    mean_field = f"{problem.beta} * mod2(psi)" + " + phi.Re()" * bool(problem.dipolar)
    operator = f"""<operator kind="{settings.kinetic}" constant="yes">
        <operator_names>T</operator_names>
        <![CDATA[ T = -i * ({" + ".join(squares)}); ]]></operator>"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<simulation xmds-version="2">
  <name>peer</name>
  <features>
    <benchmark/><auto_vectorise/><fftw plan="patient"/><validation kind="run-time"/>
  </features>
  <geometry>
    <propagation_dimension>t</propagation_dimension>
    <transverse_dimensions>{dimensions}</transverse_dimensions>
  </geometry>
  <vector name="wave" type="complex">
    <components>psi</components>
    <initialisation kind="hdf5"><filename>start.h5</filename></initialisation>
  </vector>
  {along_x}
  {across}
  {dipoles if problem.dipolar else ""}
  <sequence>
    <integrate algorithm="{settings.algorithm}" interval="{problem.end}" CONTROL>
      <operators>
        <integration_vectors>wave</integration_vectors>
        <dependencies>a_vector b_vector{" phi_vector" * bool(problem.dipolar)}</dependencies>
        {"" if merged else operator}
        <![CDATA[ dpsi_dt = {"" if merged else "T[psi]"}
                    - i * (({trap} + {mean_field}) * psi + a + b); ]]>
      </operators>
    </integrate>
    <breakpoint filename="end.xsil" format="hdf5">
      <dependencies basis="{axes}">wave</dependencies>
    </breakpoint>
  </sequence>
  <output/>
</simulation>
"""


def run_xmds(
    problem: Problem, settings: Settings, control: float, psi: Field
) -> tuple[Field, float]:
    """The final state and XMDS2's own figure for the seconds, which leaves planning out.

    ``control`` is the number of steps, or the tolerance of an adaptive algorithm.
    """
    name = problem.name + "-dipolar" * bool(problem.dipolar)
    folder = FOLDER / f"xmds-{name}-{settings.algorithm}-{settings.kinetic}-{control:g}"
    folder.mkdir(exist_ok=True)
    adaptive = settings.algorithm.startswith("A")
    attribute = f'tolerance="{control:g}"' if adaptive else f'steps="{control:g}"'
    text, source = _input(problem, settings).replace("CONTROL", attribute), folder / "peer.xmds"
    # Debian's xmds2 needs Debian's Python, not this environment's.
    environment = os.environ | {"PATH": os.defpath + os.pathsep + os.environ["PATH"]}

    def call(*command: str) -> str:
        done = subprocess.run(
            command, cwd=folder, env=environment, timeout=900, text=True, capture_output=True
        )
        if done.returncode:
            raise RuntimeError(f"{command[0]} failed in {folder}:\n{done.stdout}{done.stderr}")
        return done.stdout

    if not (folder / "peer").exists() or source.read_text() != text:
        source.write_text(text)
        call("xmds2", source.name)
    with h5py.File(folder / "start.h5", "w") as file:
        group = file.create_group("1")
        group["psiR"], group["psiI"] = psi.real, psi.imag
        for letter, axis in zip("xyz", problem.grid().axes, strict=False):
            group[letter] = axis
    (seconds,) = re.findall(r"Time elapsed for simulation is: ([\d.]+)", call("./peer"))
    with h5py.File(folder / "end.h5", "r") as file:
        return file["1/psiR"][()] + 1j * file["1/psiI"][()], float(seconds)
