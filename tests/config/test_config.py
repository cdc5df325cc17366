import codecs
import math
import re
import tomllib
from dataclasses import MISSING
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpsav_mpi._config import dump_config, load_config, parse_config, physics_differences
from gpsav_mpi._config.formula.operations import FUNCTIONS
from gpsav_mpi._config.formula.parser import MAX_FORMULA_DEPTH
from gpsav_mpi._config.formula.tokens import MAX_FORMULA_LENGTH
from gpsav_mpi._config.reader import MAX_PARAMETERS
from gpsav_mpi._config.schema import KEYS
from gpsav_mpi._config.toml.decoding import MAX_FILE_BYTES
from gpsav_mpi._config.toml.syntax import MAX_NESTING, quoted
from gpsav_mpi._config.values import MAX_ORDER, MAX_POINTS
from gpsav_mpi._errors import InputError
from gpsav_mpi._vortices.defects import Vortex

ROOT = Path(__file__).parents[2]
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)

CLEAN = """\
[grid]  # Schrödinger's box, in µm
points = [64, 48]
bounds = [[-8, 8], ["-pi", "pi"]]

[parameters]
gamma = 0.5

[model]
beta = 100
omega = 0.7
potential = "(x^2 + gamma * y^2) / 2"

[initial]
psi = "exp(-x^2 - y^2)"
normalize = true

[ground_state]
method = "besp"

[imprint]
vortices = [{ position = [1, -0.5], charge = -1 }]

[time]
order = 6
step = 0.01
end = 2

[output]
checkpoint_every = "90min"
"""


def read(text=CLEAN, *overrides):
    return parse_config(text, folder="/data", name="trap", overrides=overrides)


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def refusal(text, *overrides):
    with pytest.raises(InputError) as caught:
        read(text, *overrides)
    return str(caught.value)


def test_values_and_defaults():
    config = read()
    assert config.grid.points == (64, 48)
    assert config.grid.bounds == ((-8, 8), (-math.pi, math.pi))
    assert config.model.potential(x=1, y=2) == 1.5
    assert config.ground_state.potential == config.model.potential
    assert (config.ground_state.omega(), config.ground_state.mass) == (0.7, 1)
    assert config.imprint.vortices == (Vortex((1, -0.5), -1),)
    assert (config.time.scheme, config.time.order, config.time.c0) == ("hsav", 6, 0)
    assert config.output.checkpoint_every == 5400
    assert config.output.directory == Path.cwd() / "runs" / "trap"


def test_the_model_may_depend_on_time():
    model = read(CLEAN, "model.omega=min(t, 1)", "model.beta=2*t", "model.potential=x*t").model
    assert (model.omega(t=3), model.beta(t=3), model.potential(x=2, t=3)) == (1, 6, 6)


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1 comment": CLEAN.encode("latin-1"),
    "upper case": CLEAN.upper().encode(),
    "title case": CLEAN.title().encode(),
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "Unicode minus": CLEAN.replace("-", "−").encode(),
    "curly quotes": re.sub('"(.*?)"', r"“\1”", CLEAN).encode(),
    "Markdown fence": f"```toml\n{CLEAN}```\n".encode(),
    "full-width letters": edited("besp", "ｂｅｓｐ").encode(),
    "no quotes": CLEAN.replace('"', "").encode(),
    "quoted numbers": re.sub(r"(?m)= ([\d.]+|true)$", r'= "\1"', CLEAN).encode(),
    "quoted counts": edited("[64, 48]", "['64', \" 48.0 \"]").encode(),
    "counts with a point": edited("64, 48", "64.0, 48.").replace("= 6", "= 6.0").encode(),
    "pasted pi": edited('"-pi", "pi"', "−π, π").encode(),
    "Greek parameter": edited("gamma", "γ").encode(),
    "no leading zero": edited("0.01", ".01").encode(),
    "hours": edited("90min", "1h 30 min").encode(),
    "clock": edited("90min", "1:30:00").encode(),
    "list over lines": edited("[64, 48]", "[\n  64,  # x\n  48,\n]").encode(),
    "formula over lines": edited('"exp(-x^2 - y^2)"', '"""\nexp(-x^2\n - y^2)"""').encode(),
    "array of tables": edited(
        "vortices = [{ position = [1, -0.5], charge = -1 }]",
        "[[imprint.vortices]]\nposition = [1, -0.5]\ncharge = -1",
    ).encode(),
}


@pytest.mark.parametrize("data", SAVED.values(), ids=SAVED)
def test_a_config_as_people_save_it_gives_the_same_run(data, tmp_path):
    (tmp_path / "trap.toml").write_bytes(data)
    config, clean = load_config(tmp_path / "trap.toml"), read()
    assert list(config.parameters.values()) == [0.5]
    assert vars(config) | {"parameters": None} == vars(clean) | {"parameters": None}
    assert read(dump_config(config)) == config


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("omega", "omgea", 10, ["'model.omgea'", "Did you mean model.omega?"]),
        ("omega", "mass", 10, ["Did you mean ground_state.mass?"]),
        ("step", "dt", 25, ["Did you mean time.step?"]),
        ("[time]", "[tiem]", 23, ["Did you mean time?"]),
        ("[grid]", "beta = 1\n[grid]", 1, ["outside any table", "[model]"]),
        ("0.7", "0,7", 10, ["model.omega", "0.5, not 0,5"]),
        ("0.7", '"0,7"', 10, ["model.omega", "0.5, not 0,5"]),
        ("[-8, 8]", "[-8,5, 8,5]", 3, ["grid.bounds", "0.5, not 0,5"]),
        ("gamma * y", "2y", 11, ["model.potential", "2*y"]),
        ("omega = 0.7", "beta = 1", 10, ["model.beta", "twice", "line 9"]),
        ("omega = 0.7", "Beta = 1", 10, ["model.beta", "twice", "line 9"]),
        ("[output]", "[Time]", 28, ["twice", "line 23"]),
        ("beta = 100", "", 8, ["model.beta", "missing"]),
        ("beta = 100", "beta: 100", 9, ["key = value"]),
        ("beta = 100", "beta =", 9, ["key = value"]),
        ("100", "true", 9, ["model.beta", "expected a number"]),
        ("100", "nan", 9, ["model.beta", "finite"]),
        ("100", "1e999", 9, ["model.beta", "finite"]),
        ("100", "9" * 5000, 9, ["model.beta", "finite"]),
        ("100", "9^9^9^9", 9, ["model.beta", "finite"]),
        ("100", '"x"', 9, ["model.beta", "cannot depend on x"]),
        ("gamma * y", "z", 11, ["model.potential", "cannot depend on z"]),
        ("gamma * y", "i * y", 11, ["model.potential", "must be real"]),
        ("exp(-x^2 - y^2)", "t", 14, ["initial.psi", "cannot depend on t"]),
        ("exp(-x^2 - y^2)", "0", 14, ["initial.psi", "zero"]),
        ("exp(-x^2 - y^2)", r"\pi", 14, ["LaTeX"]),
        ("normalize = true", 'file = "a.h5"', 15, ["initial.file", "only one"]),
        ("normalize = true", 'dataset = "a"', 15, ["initial.dataset"]),
        ("true", "1", 15, ["initial.normalize", "true or false"]),
        ("gamma = 0.5", "t = 1", 6, ["parameters.t", "Choose another"]),
        ("gamma = 0.5", "".join(f"a{n} = 1\n" for n in range(2000)), 1006, ["limit is 1000"]),
        ("order = 6", "order = 3", 24, ["time.order", "even"]),
        ("0.01", "0", 25, ["time.step", "greater than 0"]),
        ("0.01", "1e-300", 25, ["time.step", "larger"]),
        ("end = 2", "end = -2", 26, ["time.end", "negative"]),
        ("64, 48", "64.5, 48", 2, ["grid.points", "whole number"]),
        ("[64, 48]", "64", 2, ["grid.points", "[64, 64]"]),
        ("64, 48", "64, 48, 8", 3, ["grid.bounds", "grid.points"]),
        ("-8, 8", "8, -8", 3, ["grid.bounds", "lower end first"]),
        ("48]", "48", 2, ["never closed"]),
        ("[64, 48]", "[" * 5000, 2, [f"over {MAX_NESTING} deep"]),
        ('"besp"', '"besp', 18, ["quote is never closed"]),
        ("besp", "bsep", 18, ["ground_state.method", "Did you mean besp?"]),
        ("charge", "chrage", 21, ["imprint.vortices", "Did you mean charge?"]),
        ("[1, -0.5]", "[9, 0]", 21, ["imprint.vortices", "outside"]),
        ('"90min"', "90", 29, ["output.checkpoint_every", "unit"]),
        ("90min", "1,5h", 29, ["output.checkpoint_every", "1.5h"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_gets_its_line_key_and_fix(old, new, line, words):
    message = refusal(edited(old, new).replace("\n", "\r\n"))
    assert message.startswith(f"trap, line {line}: ")
    assert all(word in message for word in words), message
    assert len(message) < 400


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\x89HDF\r\n\x1a\n\0\0", "initial.file"),
        (bytes(range(256)), "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (b"#" * (MAX_FILE_BYTES + 1), "limit"),
        ((CLEAN + 'directory = "données"').encode("latin-1"), "line 30: .* Save the file as UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files(data, cause, tmp_path):
    (tmp_path / "trap.toml").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "trap.toml")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_config(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        load_config(tmp_path)


def test_overrides():
    config = read(
        CLEAN,
        "grid.points=[8, 9]",
        "Parameters.gamma=2*width",
        "parameters.width=3",
        "time.end=1",
        "time.end = 2*pi",
        "output.directory=/out/2024 #1, a=b",
        "ground_state=none",
        "time.order=none",
    )
    assert config.grid.points == (8, 9)
    assert config.model.potential(y=1) == 3
    assert (config.time.end, config.time.order) == (2 * math.pi, 4)
    assert config.output.directory == Path("/out/2024 #1, a=b")
    assert config.ground_state is None


@pytest.mark.parametrize(
    ("assignment", "fix"),
    [
        ("beta=3", "model.beta="),
        ("time.end", "table.key=VALUE"),
        ("time.ned=3", "Did you mean time.end?"),
        ("time.step=0,1", "0.5, not 0,5"),
        ("time.end=1\nstep=2", "one --set for each"),
        ("parameters.gama=1", "Did you mean parameters.gamma?"),
        ("parameters.omega=1", "Did you mean model.omega?"),
        ("grid.process_grid=[2, 2]", "along x only"),
    ],
)
def test_bad_overrides(assignment, fix):
    message = refusal(CLEAN, assignment)
    assert message.startswith(f"--set {assignment!r}")
    assert fix in message


def test_where_relative_paths_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "mes données"
    folder.mkdir()
    path = folder / "piège 1.toml"
    path.write_text(edited('psi = "exp(-x^2 - y^2)"', 'file = "état.h5"'), encoding="utf-8")
    assert load_config(path).initial.file == folder / "état.h5"
    assert load_config(path).output.directory == tmp_path / "runs" / "piège 1"
    (folder / "other.h5").touch()
    assert load_config(path, ["initial.file=other.h5"]).initial.file == folder / "other.h5"
    (tmp_path / "other.h5").touch()
    assert load_config(path, ["initial.file=other.h5"]).initial.file == tmp_path / "other.h5"
    assert read(CLEAN, "initial.file=other.h5").initial.psi is None


def test_a_rival_scheme_runs_at_order_two_and_says_so():
    config = read(CLEAN, "time.scheme=cnfd")
    assert config.time.order == 2
    assert "order 2" in config.notes[0]
    again = read(dump_config(config))
    assert (again, again.notes) == (config, ())
    assert read(dump_config(config), "time.scheme=hsav").time.order == 4


@pytest.mark.parametrize(
    ("overrides", "differences"),
    [
        (["time.end=9", "output.snapshot_every=1", "grid.process_grid=[3]"], []),
        (["ground_state.tolerance=1e-5", "ground_state.max_iterations=9"], []),
        (["model.potential=(X**2+gamma*y**2)/2.0", "model.beta=1e2"], []),
        (["time.step=0.02", "time.order=8", "time.tolerance=1e-5", "time.c0=1"], []),
        (["model.beta=101", "time.step=0.02"], ["model.beta"]),
        (["parameters.gamma=1"], ["parameters.gamma"]),
        (["ground_state.omega=0", "grid.points=[8, 8]"], ["grid.points", "ground_state.omega"]),
        (["imprint=none", "initial.normalize=false"], ["initial.normalize", "imprint"]),
    ],
)
def test_physics_differences(overrides, differences):
    assert physics_differences(read(dump_config(read())), read(CLEAN, *overrides)) == differences


NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0/"), min_size=1, max_size=20)


@SEEDED
@given(NAMES.filter(str.strip), st.floats(1e-6, 1e30), st.integers(0, 2**63 - 1))
def test_text_and_numbers_survive_writing(name, number, seed):
    config = read(
        CLEAN,
        f"output.directory={quoted(f'/out/a{name}')}",
        "initial.file=/in.h5",
        f"initial.dataset={quoted(name)}",
        f"model.beta={-number}",
        f"output.checkpoint_every={number}s",
        f'imprint.seed="{seed}"',
    )
    strict = tomllib.loads(dump_config(config))
    assert (strict["initial"]["dataset"], strict["imprint"]["seed"]) == (name, seed)
    assert strict["output"]["directory"] == f"/out/a{name}"
    assert strict["model"]["beta"] == -number
    assert read(dump_config(config)) == config


def assert_read_or_refused(text, *overrides):
    try:
        config = read(text, *overrides)
    except InputError as error:
        assert str(error).isprintable()
        assert str(error).startswith(("trap", "--set"))
    else:
        assert read(dump_config(config)) == config


SCRAPS = st.text(max_size=5) | st.lists(
    st.sampled_from([*"[]{}=,.#\"'\\\n\r -09ex“π\udce9", "[[", '"""', "true", "none", "a=1"]),
    max_size=6,
).map("".join)


@SEEDED
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), SCRAPS)
def test_any_slip_of_the_hand_is_read_or_refused(place, deleted, inserted):
    assert_read_or_refused(CLEAN[:place] + inserted + CLEAN[place + deleted :])


VALUES = st.recursive(
    SCRAPS | st.integers().map(str) | st.floats().map(str) | st.dates().map(str),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | inner.map("{{position = {}}}".format)
    ),
    max_leaves=5,
)
ALL_KEYS = [f"{table}.{key}" for table in KEYS for key in KEYS[table]]


@SEEDED
@given(st.sampled_from([*ALL_KEYS, "parameters.gamma"]), VALUES)
def test_any_value_of_any_key_is_read_or_refused(key, value):
    assert_read_or_refused(CLEAN, f"{key}={value}")


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.stem)
def test_shipped_configs_are_strict_toml_and_survive_writing(path):
    assert "grid" in tomllib.loads(path.read_text(encoding="utf-8"))
    assert read(dump_config(load_config(path))) == load_config(path)


def test_the_reference_matches_the_schema():
    page = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `(\w+\.\w+)` \| (.*?) \| (yes|no) \|", page)
    assert [name for name, _, _ in rows] == ALL_KEYS
    for name, default, may_change in rows:
        table, key = name.split(".")
        declared = KEYS[table][key]
        assert (may_change == "yes") == declared.metadata["free"], name
        assert (default == "required") == bool(declared.metadata["example"]), name
        if declared.default not in (MISSING, None):
            stated = read(CLEAN, f"{name}={default.strip('`')}")
            assert getattr(getattr(stated, table), key) == declared.default, name
    assert [name for name in FUNCTIONS if f"`{name}`" not in page] == []
    limits = (MAX_FILE_BYTES, MAX_FORMULA_LENGTH, MAX_FORMULA_DEPTH, MAX_NESTING, MAX_POINTS)
    assert [
        limit for limit in (*limits, MAX_ORDER, MAX_PARAMETERS) if f" {limit:,} " not in page
    ] == []


@pytest.mark.parametrize(
    ("parameter", "formula", "name"),
    [("Ω", "ω * x^2", "ω"), ("R", "r^2 / 2", "r"), ("a", "A * x", "A")],
)
def test_a_one_letter_parameter_in_the_wrong_case_is_refused(parameter, formula, name):
    text = edited("gamma = 0.5", f'gamma = 0.5\n"{parameter}" = 2')
    assert f"the name '{name}' is unknown" in refusal(text, f"model.potential={formula}")


@pytest.mark.parametrize(
    ("formula", "warning"),
    [("x^2 * min(T, 1)", "T is not defined, and is read as the time t"), ("Gamma * x", "gamma")],
)
def test_a_name_that_may_be_misread_is_warned_of(formula, warning):
    (given,) = read(CLEAN, f"model.potential={formula}").warnings
    assert warning in given
    assert not read(CLEAN, "model.potential=EXP(-X^2)").warnings


def test_counts_and_bounds_that_disagree_are_named_before_the_formulas():
    message = refusal(CLEAN, "grid.bounds=[[-1, 1], [-1, 1], [-1, 1]]", "model.potential=z^2")
    assert "grid.bounds" in message and "cannot depend" not in message


def test_what_follows_a_parameter_still_does_in_the_written_config():
    text = dump_config(
        read(edited("gamma = 0.5", 'gamma = 0.5\nlast = "4 * gamma"'), "time.end=last")
    )
    assert read(text, "parameters.gamma=2").time.end == 8


def test_a_config_with_no_step_gets_the_default_tolerance():
    assert read(CLEAN).time.tolerance is None
    assert read(CLEAN, "time.step=none").time.tolerance == 1e-6
