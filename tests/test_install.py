"""The built wheel, used away from the checkout."""

import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, unpacked. It is built from the sdist, and so tests both."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "build", "--no-isolation", "-o", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


def test_the_wheel_holds_the_julia_sources_and_the_cases(site):
    wanted = [f"julia/src/{file.name}" for file in (ROOT / "julia/src").glob("*.jl")]
    wanted += ["juliapkg.json", "py.typed", "__init__.pyi", "case/bundled/manhattan/CREDIT.md"]
    wanted += [
        "julia/Project.toml",
        "julia/src/FRNDP.jl",
        "case/starter/case.toml",
        "results/report/map.js",
        "case/card.html",
    ]
    assert [name for name in wanted if not (site / "pyfrndp" / name).is_file()] == []


def test_the_wheel_and_the_sdist_pass_twine_check(site):
    files = [*site.glob("*.whl"), *site.glob("*.tar.gz")]
    assert len(files) == 2
    subprocess.run([sys.executable, "-m", "twine", "check", "--strict", *files], check=True)


@pytest.mark.slow
def test_a_script_with_no_guard_runs_in_a_read_only_folder_after_other_use_of_highs(site, tmp_path):
    script = tmp_path / "home/plan.py"
    script.parent.mkdir()
    script.write_text("""
import sys, highspy, pyfrndp as fr
from pyfrndp.engines.julia import runtime
other = highspy.Highs(); other.silent()
other.setOptionValue("threads", 3); other.addVar(0, 1); other.run()
print(runtime.package_folder())
calm = fr.load_case("manhattan").replace(periods=1, uncertainty={"daily": 0})
policy = fr.solve(calm)
print(policy.lower_bound, policy.upper_bound)
results = fr.study(fr.load_case("toy"), sys.argv[1], risks="mean", designs="multi", paths=2, gap=0)
print(results["lower_bound"].item())
""")
    script.parent.chmod(0o555)
    # Even root can't write into a folder that is a file, so the install is as good as read-only.
    (site / "pyfrndp/engines/trees/timed/__pycache__").touch()
    home = dict.fromkeys(("XDG_CACHE_HOME", "HOME"), str(tmp_path / "cache"))
    done = subprocess.run(
        [sys.executable, script, tmp_path / "study"],
        cwd=script.parent,
        env=os.environ | home | {"PYTHONPATH": str(site)},
        capture_output=True,
        check=True,
        text=True,
    )
    source, bounds, toy = done.stdout.splitlines()
    assert Path(source).is_relative_to(site)
    lower, upper = map(float, bounds.split())
    assert lower - 0.01 <= 448_304.97 <= upper + 0.01 <= 1.011 * lower
    assert float(toy) == pytest.approx(44_734.54, rel=1e-6)
    assert "lower bound" in done.stderr
    assert "compiling the solver" in done.stderr
    # A second file would mean that the helper had compiled for other types than a solve's.
    assert len(list((tmp_path / "cache").rglob("pdhg.iterate*.nbc"))) == 1
    assert list(script.parent.iterdir()) == [script]


def test_help_loads_no_library_of_numbers():
    code = "import sys, pyfrndp.cli; print(*{'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_citation_is_of_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
