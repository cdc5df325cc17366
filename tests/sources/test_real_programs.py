"""Files that gfortran, Octave, gnuplot and LibreOffice have just written."""

import shutil
import subprocess

import launch
import numpy as np
import pytest
from reading import AXIS, PSI, V, X, Y, read_state, read_table

from gpsav_mpi import InputError

pytestmark = pytest.mark.slow

FORTRAN = """
program save
  implicit none
  real(8) :: x(20)
  complex(8) :: psi(20, 20)
  integer :: i, j
  x = [(-6 + 0.6d0 * (i - 1), i = 1, 20)]
  forall (i = 1:20, j = 1:20) psi(i, j) = cmplx(x(i) - 0.4d0, x(j) + 0.7d0, 8) &
      * exp(cmplx(-(x(i) - 0.4d0)**2 / 1.5d0 - x(j)**2, 0.3d0 * x(i), 8))
  psi(1, 1) = (1d-110, -1d-200)
  open(11, file='listed'); open(12, file='fixed'); open(13, file='rows'); open(14, file='flat')
  open(15, file='commas', decimal='comma'); open(16, file='parts')
  write(11, *) 20, 20
  write(14, *) psi
  do j = 1, 20
    write(13, *) psi(:, j)
    write(16, '(40ES21.12)') psi(:, j)
    do i = 1, 20
      write(11, *) x(i), x(j), psi(i, j)
      write(12, '(2I4, 4D19.12)') i, j, x(i), x(j), psi(i, j)
      write(15, *) x(i), x(j), psi(i, j)
    end do
    write(11, *)
  end do
end program
"""
OCTAVE = """
x = -6:0.6:5.4; y = x; [X, Y] = meshgrid(x, y);
psi = (X - 0.4 + 1i * (Y + 0.7)) .* exp(-(X - 0.4).^2 / 1.5 - Y.^2 + 0.3i * X);
Phi = {psi, 2 * psi}; run.wave = psi; run.note = 'text'; frames = cat(3, 0 * psi, psi);
for format = {'-v6', '-v7', '-text', '-hdf5'}
  save(format{1}, ['all' format{1}]);
end
g = 3; trap = @(r) g * r.^2; save('-text', 'handle', 'trap', 'psi', 'X', 'Y');
save('-v4', 'old.mat', 'psi', 'X', 'Y');
dlmwrite('complex.csv', psi, 'precision', 12);
points = [X(:), Y(:), real(psi(:)), imag(psi(:))]; save('-ascii', '-double', 'ascii', 'points');
"""
GNUPLOT = """
set samples 21; set isosamples 21; set xrange [-6:6]; set yrange [-6:6]; set format "%.12g"
set table "surface"; splot x**2 / 2 + y**2 + 0.3 * x * y + y / 7
set table "again"; splot "margins" nonuniform matrix
"""


def call(folder, *command, **env):
    assert shutil.which(command[0]) or "/" in command[0], "make test-long installs the programs"
    environment = launch.environment(HOME=str(folder), **env)
    subprocess.run(command, cwd=folder, check=True, timeout=200, env=environment)


def test_gfortran(tmp_path):
    (tmp_path / "save.f90").write_text(FORTRAN)
    call(tmp_path, "gfortran", "save.f90")
    call(tmp_path, "./a.out")
    assert "-109" in (tmp_path / "fixed").read_text()
    keys = {"rows": ["axes=yx"], "flat": ["axes=yx"], "parts": ["axes=yxr"]}
    for name in ("listed", "fixed", "commas", *keys):
        found = read_state(tmp_path, f"file={name}", *keys.get(name, ()))
        np.testing.assert_allclose(found, PSI, atol=1e-10, err_msg=name)


def test_octave(tmp_path):
    (tmp_path / "states.m").write_text(OCTAVE)
    call(tmp_path, "octave-cli", "--no-history", "states.m")
    cases = [["file=handle"], ["file=old.mat"], ["file=ascii"], ["file=complex.csv", "axes=yx"]]
    for kind in ("v6", "v7", "text", "hdf5"):
        file = f"file=all-{kind}"
        cases += [[file], [file, "dataset=Phi/1"], [file, "dataset=run.wave"]]
        cases += [[file, "dataset=frames", "axes=txy" if kind == "hdf5" else "axes=yxt"]]
        mixture = (file, "model.beta=[[0, 0], [0, 0]]", 'components=["Phi/1", "Phi/2"]')
        np.testing.assert_allclose(read_state(tmp_path, *mixture), [PSI, 2 * PSI], atol=1e-10)
    for keys in cases:
        np.testing.assert_allclose(read_state(tmp_path, *keys), PSI, atol=1e-10, err_msg=str(keys))


def test_gnuplot(tmp_path):
    np.savetxt(
        tmp_path / "margins", np.block([[np.array([[20]]), AXIS[None]], [AXIS[:, None], V.T]])
    )
    (tmp_path / "tables.gp").write_text(GNUPLOT)
    call(tmp_path, "gnuplot", "tables.gp")
    for keys in (["file=surface"], ["file=again"], ["file=margins", "axes=yx"]):
        np.testing.assert_allclose(read_table(tmp_path, *keys), V, atol=1e-9, err_msg=str(keys))


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_libreoffice_in_german(tmp_path, separator):
    table = np.column_stack([Y.ravel(), X.ravel(), V.ravel()])
    np.savetxt(tmp_path / "v.csv", table, "%.12f", ",", header="y (a_ho),x (a_ho),V", comments="")
    convert = ("soffice", "--headless", "--convert-to")
    call(
        tmp_path, *convert, "ods", "--infilter=CSV:44,34,76,1,,1033", "v.csv", LC_ALL="de_DE.UTF-8"
    )
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        read_table(tmp_path, "file=v.ods")
    csv = f"csv:Text - txt - csv (StarCalc):{ord(separator)},34,76"
    call(tmp_path, *convert, csv, "--outdir", "out", "v.ods", LC_ALL="de_DE.UTF-8")
    assert "5,4" in (tmp_path / "out" / "v.csv").read_text()
    np.testing.assert_allclose(read_table(tmp_path, "file=out/v.csv"), V, atol=1e-8)
