"""The command as a real process: pipes, signals, scripts and start-up."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from PIL import Image

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs a POSIX shell")
ENDLESS = "--lambda 5 --tol 0 --max-iter 100000000 --precision single --no-log"


def bash(script, folder, *arguments):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-c", script, "script", *arguments]
    environment = os.environ | {"PATH": path}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("flags", ["", "--tile 32"])
def test_a_pipe_carries_only_the_image(start, photos, tmp_path, flags):
    photos("in.png")
    process = start(f"denoise - --json --quiet {flags}", stdin=subprocess.PIPE)
    out, err = process.communicate((tmp_path / "in.png").read_bytes())
    assert Image.open(io.BytesIO(out)).size == (48, 48)
    assert out.endswith(b"IEND\xaeB`\x82")
    assert json.loads(err)["output"] == "-"


@pytest.mark.parametrize(
    "line", ["denoise . --jobs 2 --quiet --json", "denoise a.png -o - --quiet"]
)
def test_a_closed_pipe_ends_quietly(start, photos, line):
    photos("a.png", "b.png", "c.png")
    process = start(line)
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_leaves_no_worker_or_traceback(start, photos, tmp_path, until, number, status):
    Image.new("L", (8, 8)).save(tmp_path / "a.png")
    photos("b.png", "c.png")
    process = start(f"denoise . -o out/ --jobs 2 {ENDLESS.replace('--tol 0', '--tol 1e-30')}")
    workers = until(lambda: len(found := process.children()) > 1 and found)
    # A terminal sends Ctrl-C to the whole group; `kill` reaches one process.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    until(lambda: all(map(is_gone, workers)))
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a.restored.png"]


def test_ctrl_c_among_tiles_keeps_the_earlier_output(start, photos, tmp_path):
    photos("in.png", "out/result.tif")
    earlier = (tmp_path / "out/result.tif").read_bytes()
    process = start(f"denoise in.png -o out/result.tif --overwrite --tile 24 --jobs 2 {ENDLESS}")
    assert any(b"working in" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [earlier]


def test_a_killed_batch_resumes_to_the_same_outputs(start, restore, photos, images_in):
    photos(*(f"in/{number:02}.png" for number in range(24)))
    process = start("denoise in -o broken/ --jobs 2")
    for _ in range(3):
        process.stdout.readline()
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert "skipped" in restore("denoise in -o broken/ --skip-existing").out
    restore("denoise in -o whole/")
    assert images_in("broken") == images_in("whole")


def test_processes_share_a_cold_kernel_cache(start, photos, tmp_path):
    photos("a.png", "b.png", "c.png")
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    few_kernels = "--lambda 9 --algo cp --max-iter 2"
    racers = [start(f"denoise {name}.png {few_kernels}", env=cold) for name in "abc"]
    errors = [each.communicate()[1] for each in racers]
    assert [each.returncode for each in racers] == [0, 0, 0], errors
    later = start(f"denoise a.png {few_kernels} --overwrite", env=cold)
    assert b"compiling" not in later.communicate()[1]
    assert later.returncode == 0


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("restore deb", "deblur"),
        ("restore deblur --sig", "--sigma"),
        ("restore ct --algo ipr", "iprepdhg"),
    ],
)
def test_bash_completes_commands_flags_and_choices(tmp_path, words, expected):
    script = f"""
        eval "$(restore completion bash)"
        COMP_WORDS=({words}) COMP_CWORD={len(words.split()) - 1}
        _restore_completion restore
        echo "${{COMPREPLY[@]}}"
    """
    assert expected in bash(script, tmp_path).stdout.split()


def test_the_batch_script_of_the_docs_runs_and_resumes(photos, tmp_path):
    page = (Path(__file__).parents[2] / "docs/batches.md").read_text("utf-8")
    (script,) = re.findall(r"```bash\n(#!.*?)```", page, re.DOTALL)
    photos("my scans/a.png", "my scans/1999/b.jpg")
    (tmp_path / "my scans/c.png").write_text("not an image")
    assert bash(script, tmp_path, "my scans", "clean").returncode == 1
    assert (tmp_path / "clean/1999/b.restored.png").exists()
    (tmp_path / "my scans/c.png").unlink()
    assert bash(script, tmp_path, "my scans", "clean").returncode == 0
    assert (tmp_path / "clean/summary.csv").read_text().count("skipped") == 2


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "unheard-of"])
def test_a_report_ignores_the_backend_of_the_shell(start, photos, tmp_path, backend):
    photos("a.png")
    process = start("denoise a.png --report a.html", env=os.environ | {"MPLBACKEND": backend})
    assert b"warning" not in process.communicate()[1]
    assert (tmp_path / "a.html").exists()


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", {"numpy", "numba"}),
        ("denoise a.png --jobs 0", {"numpy", "numba"}),
        ("denoise a.png", {"dask", "psutil", "threadpoolctl", "multiprocessing.connection"}),
    ],
)
def test_start_up_imports_only_what_it_needs(start, photos, line, unwanted):
    photos("a.png")
    timings = start(line, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).communicate()[1]
    imported = {row.rpartition("|")[2].strip() for row in timings.decode().splitlines()}
    assert "click" in imported
    assert not imported & unwanted


def test_a_table_goes_into_the_open_stream(tmp_path):
    (tmp_path / "t.csv").write_text("1,2\n2,\n")
    script = "{ echo before; restore complete - --quiet <t.csv; echo after; } >f; cat f"
    before, first, _, after = bash(script, tmp_path).stdout.splitlines()
    assert (before, first, after) == ("before", "1,2", "after")


def test_closed_streams_matter_only_if_the_image_needs_them(photos, tmp_path):
    photos("in.png")
    assert bash("restore denoise in.png --lambda 5 <&- >&- 2>&-", tmp_path).returncode == 0
    assert Image.open(tmp_path / "in.restored.png").size == (48, 48)
    ran = bash("restore denoise in.png -o - >&-", tmp_path)
    assert ran.returncode == 1 and "it is closed" in ran.stderr and "Traceback" not in ran.stderr
