"""The manual's site builds, is complete, and needs no network."""

import inspect
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import launch
import pytest

import gpsav_mpi

CHECKOUT = Path(__file__).resolve().parents[2]
DOCS = CHECKOUT / "docs"
EXAMPLES = sorted([*CHECKOUT.glob("configs/*.toml"), *CHECKOUT.glob("examples/*.py")])
NOT_PROSE = {"code", "pre", "script", "style"}


class Page(HTMLParser):
    """What a built page links to, what it loads, and its text outside code."""

    def __init__(self, path):
        super().__init__()
        self.path, self.html = path, path.read_text(encoding="utf-8")
        self.ids, self.links, self.loads, self.prose, self._depth = set(), [], [], "", 0
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self._depth += tag in NOT_PROSE
        for name, value in attributes:
            if name == "id":
                self.ids.add(value)
            elif name in ("href", "src"):
                (self.links if tag == "a" else self.loads).append(value)

    def handle_endtag(self, tag):
        self._depth -= tag in NOT_PROSE

    def handle_data(self, text):
        if not self._depth:
            self.prose += text


def build(source, site):
    return launch.python("-m", "sphinx", "-W", "--keep-going", "-q", "-b", "html", source, site)


def target(origin, address):
    path = unquote(urlsplit(address).path)
    return (origin.parent / path).resolve() if path else origin


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site").resolve()
    done = build(DOCS, folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def pages(site):
    return {path: Page(path) for path in site.rglob("*.html")}


@pytest.fixture
def small_manual(tmp_path):
    """A checkout whose docs/ has the site's settings and no pages."""
    shutil.copytree(DOCS, tmp_path / "docs", ignore=shutil.ignore_patterns("*.md", "images"))
    return tmp_path


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_gallery_has_a_picture_of_each_example(example):
    link = f"(../{example.relative_to(CHECKOUT)})"
    entries = (DOCS / "gallery.md").read_text(encoding="utf-8").split("\n### ")[1:]
    (entry,) = (entry for entry in entries if link in entry)
    (picture,) = re.findall(r"!\[.+\]\((.+)\)", entry)
    assert (DOCS / picture).stat().st_size < 160_000


@pytest.mark.wide
def test_all_that_the_site_loads_is_part_of_it(site, pages):
    loads = [(page.path, address) for page in pages.values() for address in page.loads]
    for sheet in site.rglob("*.css"):
        found = re.findall(r"""(?:url\(|@import (?!url))["']?([^"')]+)""", sheet.read_text("utf-8"))
        loads += [(sheet, address) for address in found if not address.startswith("data:")]
    assert {".css", ".js", ".png", ".ttf"} <= {target(*load).suffix for load in loads}
    for origin, address in loads:
        file = target(origin, address)
        assert not urlsplit(address).netloc, f"{origin.name} loads {address}"
        assert file.is_file() and file.is_relative_to(site), f"{origin.name} lacks {address}"


@pytest.mark.wide
def test_links_lead_to_pages_and_anchors_of_the_site(pages):
    for page in pages.values():
        for address in page.links:
            parts, file = urlsplit(address), target(page.path, address)
            if not parts.scheme:
                assert file in pages, f"{page.path.name}: {address}"
                assert unquote(parts.fragment) in {"", *pages[file].ids}, address


@pytest.mark.wide
def test_every_public_name_is_in_the_reference(site, pages):
    names = {*gpsav_mpi.__all__, "Grid.spacing"}
    names |= {"Flow.energies", "Run.diagnostics", "Snapshot.psi", "VortexLine.points"}
    for name in gpsav_mpi.__all__:
        if inspect.isclass(owner := getattr(gpsav_mpi, name)):
            names |= {f"{name}.{member}" for member in vars(owner) if member[0] != "_"}
    assert {f"gpsav_mpi.{name}" for name in names} - pages[site / "api.html"].ids == set()


@pytest.mark.wide
def test_the_reference_shows_nothing_private_and_no_markup(site, pages):
    page = pages[site / "api.html"]
    assert re.findall(r"\w+\._[a-z]\w*", page.html) == []
    assert re.findall(r"(?<!\w)_[a-z]\w*|`|>>>", page.prose) == []


@pytest.mark.wide
def test_formulas_are_typeset(site, pages):
    for source in DOCS.glob("*.md"):
        page = pages[site / f"{source.stem}.html"]
        displays = source.read_text(encoding="utf-8").count("```math")
        assert page.html.count('<math display="block"') >= displays, source.name
        assert re.findall(r"\\[a-zA-Z]+|\$", page.prose) == [], source.name
    assert "<mfrac" in pages[site / "index.html"].html


@pytest.mark.wide
def test_a_wrong_formula_fails_every_build(small_manual):
    text = "# Page\n\n$x^2$ and $\\nosuch$\n\n```math\n\\frac{a}{b\n```\n"
    (small_manual / "docs/index.md").write_text(text)
    for _ in range(2):
        done = build(small_manual / "docs", small_manual / "site")
        assert done.returncode != 0
        assert done.stderr.count("cannot typeset") == 2, done.stderr


@pytest.mark.wide
def test_files_outside_docs_can_be_read_on_the_site(small_manual):
    files = {
        "README.md": "# Top\n\n## Limits\n\n[Notes](NOTES.md)\n",
        "NOTES.md": "Some notes\n",
        "job.sh": "sbatch\n",
        "docs/index.md": "```{include} ../README.md\n```\n\n```{toctree}\npage\n```\n",
        "docs/page.md": "# Page\n\n[Limits](../README.md#limits) [Job](../job.sh)\n",
    }
    for name, text in files.items():
        (small_manual / name).write_text(text)
    site = small_manual / "site"
    done = build(small_manual / "docs", site)
    assert done.returncode == 0, done.stderr
    assert {"index.html#limits", "checkout/job.sh.html"} <= set(Page(site / "page.html").links)
    assert "checkout/NOTES.md.html" in Page(site / "index.html").links
    assert "sbatch" in Page(site / "checkout/job.sh.html").html
