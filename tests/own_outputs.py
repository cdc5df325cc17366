"""Observables and views of every kind, and the same quantities in plain NumPy."""

import numpy as np

from gpsav_mpi import open_run

OBSERVABLES = """
[observables]
shear = "x * y * density"
left = "density * (x < 0)"
trapped = "potential * density * cos(t)"
flow_x = "y * current_x"
flow_y = "x * current_y"
flow_z = "z * current_z"
slope = "abs(dpsi_dx + 2 * dpsi_dz)^2"
overlap = "imag(psi * exp(-i * x))"
volume = "1"
"""
VIEWS = """
[views]
top = { integrate = "z" }
side = { integrate = "x", quantity = "current_y * potential" }
profile = { integrate = "xz", stride = 2 }
cut = { at = { y = 0.4 }, quantity = "angle(psi) * abs(psi)" }
across = { at = { x = 1 }, stride = 3, quantity = "current_x + t" }
line = { at = { x = -1, z = 1 }, integrate = "y" }
ray = { at = { x = 1, y = 0 } }
probe = { at = { x = 1, y = -1, z = 0.7 }, quantity = "real(psi)" }
light = { stride = 3 }
flat = { at = { z = 0 }, quantity = "y" }
flight = { space = "momentum", integrate = "z" }
waves = { space = "momentum", stride = 2, quantity = "real(psi) * kz" }
axial = { space = "momentum", at = { kz = 1 }, integrate = "x", quantity = "imag(psi)" }
squares = { space = "momentum", integrate = "xyz", quantity = "(kx^2 + ky^2) * density" }
"""


def wavenumbers(axis):
    return 2 * np.pi * np.fft.fftfreq(len(axis), axis[1] - axis[0])


def gradient(psi, axes):
    """The spectral derivatives of one component, in which the Nyquist mode has no slope."""
    slopes = [wavenumbers(a) * (np.arange(len(a)) != len(a) / 2) for a in axes]
    return [np.fft.ifftn(1j * k * np.fft.fftn(psi)) for k in np.ix_(*slopes)]


def transformed(psi, axes):
    """The wave numbers in rising order, and the Fourier integral by plain sums."""
    ks = [np.sort(wavenumbers(axis)) for axis in axes]
    for x, k in zip(axes, ks, strict=True):
        matrix = np.exp(-1j * np.outer(x, k)) * (x[1] - x[0]) / np.sqrt(2 * np.pi)
        psi = np.tensordot(psi, matrix, (0, 0))
    return ks, psi


def expected(snapshot):
    """The observables and the views above, for a snapshot of `runs.BOX`."""
    psi, t, axes, (x, y, z) = snapshot.psi, snapshot.time, snapshot.axes, snapshot.coordinates
    n, trap, slopes = abs(psi) ** 2, (x**2 + 1.3 * y**2 + z**2) / 2, gradient(psi, axes)
    jx, jy, jz = ((psi.conj() * each).imag for each in slopes)
    (ks, wave), (hx, hy, hz) = transformed(psi, axes), (a[1] - a[0] for a in axes)
    (kx, ky, kz), (dkx, dky, dkz) = np.ix_(*ks), (k[1] - k[0] for k in ks)

    def near(axis, value):
        return abs(axis.ravel() - value).argmin()

    integrands = {
        "shear": x * y * n,
        "left": n * (x < 0),
        "trapped": trap * n * np.cos(t),
        "flow_x": y * jx,
        "flow_y": x * jy,
        "flow_z": z * jz,
        "slope": abs(slopes[0] + 2 * slopes[2]) ** 2,
        "overlap": (psi * np.exp(-1j * x)).imag,
        "volume": np.ones_like(n),
    }
    columns = {name: values.sum() * hx * hy * hz for name, values in integrands.items()}
    columns |= {f"p{a}_mean": j.sum() / n.sum() for a, j in zip("xyz", (jx, jy, jz), strict=True)}
    even_modes = np.ix_(*(np.round(k / (k[1] - k[0])) % 2 == 0 for k in ks))
    views = {
        "top": n.sum(2) * hz,
        "side": (jy * trap).sum(0) * hx,
        "profile": n.sum((0, 2))[::2] * hx * hz,
        "cut": (np.angle(psi) * abs(psi))[:, near(y, 0.4)],
        "across": jx[near(x, 1), ::3, ::3] + t,
        "line": n[near(x, -1), :, near(z, 1)].sum() * hy,
        "ray": n[near(x, 1), near(y, 0)],
        "probe": psi[near(x, 1), near(y, -1), near(z, 0.7)].real,
        "light": n[::3, ::3, ::3],
        "flat": (y + 0 * x)[..., 0],
        "flight": (abs(wave) ** 2).sum(2) * dkz,
        "waves": (wave.real * kz)[even_modes],
        "axial": wave.imag[..., near(kz, 1)].sum(0) * dkx,
        "squares": ((kx**2 + ky**2) * abs(wave) ** 2).sum() * dkx * dky * dkz,
    }
    return columns, views


def assert_like_numpy(folder, snapshots, table=None):
    """The run in `folder` has the right entries at the times of these snapshots."""
    run = open_run(folder)
    table = run.diagnostics if table is None else table
    assert len(snapshots) > 1
    for snapshot in snapshots:
        columns, views = expected(snapshot)
        assert run.views.keys() == views.keys()
        for name in columns.keys() if "mass" in table else table.keys() - {"step", "t"}:
            (found,) = table[name][table["t"] == snapshot.time]
            np.testing.assert_allclose(found, columns[name], 1e-12, 1e-13, err_msg=name)
        for name, view in run.views.items():
            (entry,) = np.flatnonzero(view.times == snapshot.time)
            np.testing.assert_allclose(
                view[entry], views[name], 0, 1e-12, err_msg=name, strict=True
            )
