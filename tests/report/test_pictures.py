"""Display windows, plots, overlays and arrows."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from restore_cli.jobs.pictures.plots import own_optimum
from restore_cli.report import arrows, curves
from restore_cli.report.pixels import Window, detailed_boxes
from restore_cli.report.sheet import Panel, contact_sheet
from restore_cli.solvers.history import Record


@pytest.fixture
def figures(monkeypatch):
    """The matplotlib figures that were drawn, which are then not rendered."""
    drawn = []
    for module in (arrows, curves):
        monkeypatch.setattr(module, "encoded", lambda figure, format: drawn.append(figure) or b"")
    return drawn


def curve(label, errors, diverged=False):
    steps, absent = np.arange(1.0, len(errors) + 1), np.full(len(errors), np.nan)
    columns = {"iteration": steps, "seconds": steps / 100, "re": absent, "snr": absent}
    errors = np.array(errors, float)
    return curves.Curve(label, columns | {"change": errors, "objective_error": errors}, diverged)


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (0.01, 0), (4000, -1000), (1e200, 0)])
def test_a_window_gives_any_range_its_full_contrast(rng, scale, offset):
    plane = rng.random((20, 20, 1)) * scale + offset
    assert Window.fitting(plane).show(plane).getextrema() == (0, 255)


def test_an_ordinary_picture_is_shown_as_it_is(rng):
    assert Window.fitting(0.2 + 0.5 * rng.random((20, 20, 3))) == Window(0, 1)


@pytest.mark.parametrize("value", [0, 0.5, -7, np.nan])
def test_a_constant_has_a_window(value):
    black, white = Window.fitting(np.full((1, 1, 1), value, float))
    assert black < white


def test_inks_and_missing_values_have_their_colours():
    shown = Window().show(np.array([[[1, 0, 0, 0], [0, 0, 0, 1], [0, np.nan, 0, 0]]]))
    assert np.asarray(shown).tolist() == [[[0, 255, 255], [0, 0, 0], [214, 51, 153]]]


def test_details_are_taken_where_the_edges_are():
    pixels = np.zeros((200, 300), np.uint8)
    pixels[110:130, 210:230] = 255
    assert detailed_boxes(Image.fromarray(pixels), 50, 3)[0] == (200, 100, 250, 150)


def test_a_sheet_of_large_pictures_keeps_true_pixels(rng):
    pixels = rng.integers(256, size=(700, 900), dtype=np.uint8)
    raster = Image.fromarray(pixels)
    sheet = contact_sheet([Panel("a", "", raster), Panel("b", "diverged")], 2)
    box = detailed_boxes(raster, 448, 1)[0]
    assert sheet.width < 1000
    assert pixels[box.top, box.left : box.right].tobytes() in sheet.convert("L").tobytes()


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_plot_has_the_format_of_its_name(restore, square, suffix, start):
    name = Path("square.png").rename(r"$\bad{$ 猫.png")
    restore(f"denoise --lambda 10 --plot curves.{suffix}", name)
    assert Path(f"curves.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("flag", ["--plot curves.jpg", "--report report.txt"])
def test_a_wrong_suffix_is_refused_before_the_solve(restore, square, flag):
    assert "must end in" in restore(f"denoise square.png {flag}", status=2).err
    assert list(Path().iterdir()) == [Path("square.png")]


@pytest.mark.parametrize(("flags", "panels"), [("", 4), ("--reference square.png", 8)])
def test_re_and_snr_need_a_reference(restore, square, figures, flags, panels):
    restore(f"denoise square.png --lambda 10 --plot curves.png {flags}")
    assert len(figures[0].axes) == panels


def test_twelve_lines_differ_without_their_colours(figures):
    curves.convergence_plot([curve(str(n), [1, 0.01]) for n in range(12)], "", "", "png")
    assert len({line.get_marker() for line in figures[0].axes[0].lines}) == 12


def test_a_diverging_line_leaves_the_panel(figures):
    lines = [curve("good", [1, 1e-2, 1e-4]), curve("bad", [1, 1e30, np.inf], diverged=True)]
    curves.convergence_plot(lines, "", "", "png")
    assert figures[0].axes[0].get_ylim()[1] < 10


def test_a_single_run_is_measured_against_a_bound_if_it_has_a_close_one():
    def history(objective, gap):
        return [Record(1, 0.1, 1, objective + 5, None, 0), Record(2, 0.2, 1, objective, gap, 0)]

    assert own_optimum(history(101, 0.01))[0] == pytest.approx(100)
    assert own_optimum(history(-100, 0.01))[0] == pytest.approx(-101)
    optimum, meaning = own_optimum(history(101, 3))
    assert optimum == 101
    assert "the run itself" in meaning


def test_an_overlay_marks_the_foreground_and_nothing_else(restore, square):
    restore("segment square.png -o mask.png --overlay overlay.png")
    overlay, mask = np.asarray(Image.open("overlay.png")), np.asarray(Image.open("mask.png"))
    assert np.array_equal((overlay != square[..., None]).any(axis=-1), mask > 0)
    assert overlay[8, 18].tolist() == [255, 235, 60]


def test_arrows_point_from_the_first_image_to_the_second(restore, figures):
    first, second = np.zeros((2, 12, 16))
    first[8, 2] = second[8, 12] = 1
    np.save("a.npy", first)
    np.save("b.npy", second)
    restore("emd a.npy b.npy -o flux.png")
    (quiver,) = figures[0].axes[0].collections
    assert quiver.U.sum() > 10 * abs(quiver.V.sum())


def test_equal_images_have_a_picture_with_no_arrows(restore, square):
    restore("emd square.png square.png -o flux.jpg")
    assert Image.open("flux.jpg").format == "JPEG"


def test_drawing_is_imported_late_and_needs_no_config_folder(tmp_path):
    script = """
import sys
import restore_cli.jobs.saving
assert not {"matplotlib", "PIL", "numba", "restore_cli.report.pixels"} & set(sys.modules)
from restore_cli.report.drawing import encoded, new_figure
with new_figure(1, 1) as figure:
    encoded(figure, "png")
assert "matplotlib.pyplot" not in sys.modules
"""
    (tmp_path / "file").touch()
    environment = os.environ | {"MPLCONFIGDIR": str(tmp_path / "file" / "folder")}
    ran = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, b"", b"")
