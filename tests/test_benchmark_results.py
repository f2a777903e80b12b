"""The manual shows just the stored results, and only whole runs are stored."""

import pytest

from benchmarks import __main__ as command
from benchmarks import pages
from benchmarks.catalogue import PUBLISHED

PAGE = "Before\n\n<!-- result: toy -->\nstale\n<!-- end of result -->\n\nAfter\n"


def blocks():
    return {block["name"] for page in pages.pages() for block in pages.BLOCK.finditer(page.read_text("utf-8"))}


@pytest.mark.parametrize("page", pages.pages(), ids=lambda page: page.name)
def test_a_page_agrees_with_the_stored_results(page):
    text = page.read_text("utf-8")
    assert text == pages.filled(page), "run python -m benchmarks --pages"
    assert text.count("<!-- result: ") == len(pages.BLOCK.findall(text))


def test_the_manual_shows_every_published_benchmark_and_no_other():
    assert {name.partition(".")[0] for name in blocks()} == set(PUBLISHED)
    assert {path.name.partition(".")[0] for path in (pages.ROOT / pages.RESULTS).glob("*")} <= set(PUBLISHED)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    def toy(seconds=2, only=""):
        """Measures nothing."""
        text = f"{pages.table(['Limit'], [f'{seconds:g} s'])}\n\n{pages.image('toy.png', 'A plot')}"
        return {"toy.md": text, "toy.png": b"pixels"}

    monkeypatch.setattr(command, "BENCHMARKS", {"toy": toy})
    monkeypatch.setattr(command, "PUBLISHED", {"toy": toy})
    monkeypatch.setattr(command, "warm_up", lambda: None)
    (tmp_path / "docs").mkdir()
    for name in ("README.md", "docs/page.md"):
        (tmp_path / name).write_text(PAGE)
    return tmp_path


def test_a_run_rewrites_its_blocks_with_links_that_hold_from_each_page(clone):
    command.main(["toy"], clone)
    readme, page = ((clone / name).read_text("utf-8") for name in ("README.md", "docs/page.md"))
    assert page.startswith("Before\n\n<!-- result: toy -->\n\n| Limit |\n|---|\n| 2 s |\n\n![A plot](images/toy.png)\n")
    assert page.endswith(".\n\n<!-- end of result -->\n\nAfter\n") and "`python -m benchmarks toy` on" in page
    assert readme == page.replace("(images/", "(docs/images/")
    assert (clone / "docs/images/toy.png").read_bytes() == b"pixels"


@pytest.mark.parametrize("flags", [["--seconds", "1"], ["--only", "a"]])
def test_a_partial_run_is_only_printed_and_its_block_says_that_it_has_not_been_run(clone, capsys, flags):
    command.main(["toy", "--pages", *flags], clone)
    assert "| Limit |" in capsys.readouterr().out and not (clone / pages.RESULTS).exists()
    assert "This has not been run. `python -m benchmarks toy`" in (clone / "README.md").read_text("utf-8")


def test_other_settings_are_published_with_their_flags(clone):
    command.main(["toy", "--seconds", "10", "--publish"], clone)
    assert "`python -m benchmarks toy --seconds 10`" in (clone / "README.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "name a benchmark"),
        (["toy", "toys"], "no benchmark 'toys'"),
        (["toy", "--seeds", "2"], "takes --seeds"),
        (["toy", "--seconds", "0"], "invalid positive float"),
        (["toy", "--only", "a", "--publish"], "cannot be published"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(clone, capsys, arguments, words):
    with pytest.raises(SystemExit):
        command.main(arguments, clone)
    assert words in capsys.readouterr().err and (clone / "README.md").read_text() == PAGE
