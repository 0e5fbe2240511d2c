import re
import runpy
import shlex

import pytest

from reelmend.cli.commands import app
from reelmend.settings.jobfile import read_job
from tests.support.footage import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("benchmarks/*.md")])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_matches_the_code():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["render"](), "run `make reference`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_commands_and_job_files_are_real(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for line in re.findall(r"^ *reelmend ([a-z].*)$", text.replace("\\\n", " "), re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        app.commands[name].make_context(name, words)
    for job in re.findall(r"```toml\n(version.*?)```", text, re.DOTALL):
        (tmp_path / "job.toml").write_text(job)
        assert read_job(tmp_path / "job.toml").options.regions()
