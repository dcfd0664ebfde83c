from dataclasses import replace

import numpy as np
import pytest

from restore_cli.estimate.center import estimate_center
from restore_cli.operators.geometry import Geometry

# x, y, radius and density: nothing about them is symmetric.
DISCS = [(5, -8, 38, 0.5), (-15, 6, 12, 1), (20, -20, 7, 2), (28, 25, 14, 0.8), (0, -25, 5, -0.5)]
SCANS = {
    "half turn": ("parallel", np.arange(0, 180, 1)),
    "with the opposite view": ("parallel", np.arange(0, 181, 3)),
    "sparse": ("parallel", np.arange(0, 180, 7)),
    "backwards": ("parallel", np.arange(90, -90, -2)),
    "golden angle": ("parallel", np.arange(60) * 111.246),
    "full turn": ("parallel", np.arange(0, 360, 10)),
    "full turn without opposite views": ("parallel", np.arange(0, 360, 8)),
    "curved fan": ("fan-curved", np.arange(0, 360, 10)),
    "flat fan": ("fan-flat", np.arange(0, 360, 7)),
}


def scan_discs(kind, angles, center=None, detectors=180, pitch=None):
    """The exact chords through the discs, and the geometry without its centre."""
    geometry = Geometry(kind, angles, 128, detectors, center, pitch)
    theta = np.radians(geometry.angles)[:, None] + geometry.fan_angles
    sinogram = 0
    for x, y, radius, density in DISCS:
        miss = x * np.cos(theta) + y * np.sin(theta) - geometry.offsets
        sinogram += 2 * density * np.sqrt(np.maximum(radius**2 - miss**2, 0))
    return sinogram, replace(geometry, center=None)


@pytest.mark.parametrize("scan", SCANS)
@pytest.mark.parametrize("center", [89.5, 91.2, 70.85])
def test_finds_the_centre_of_a_clean_scan(scan, center):
    assert estimate_center(*scan_discs(*SCANS[scan], center)) == pytest.approx(center, abs=0.05)


@pytest.mark.parametrize("scan", SCANS)
def test_withstands_noise_and_a_drifting_air_level(scan, rng):
    sinogram, geometry = scan_discs(*SCANS[scan], 97.3)
    air = rng.normal(0.2, 0.01, (len(sinogram), 1))
    sinogram += sinogram.max() * rng.normal(air, 0.02, sinogram.shape)
    assert estimate_center(sinogram, geometry) == pytest.approx(97.3, abs=0.4)


@pytest.mark.parametrize("scan", ["half turn", "full turn", "curved fan"])
def test_withstands_an_object_wider_than_the_detector(scan):
    found = estimate_center(*scan_discs(*SCANS[scan], 44.3, detectors=80, pitch=1.0))
    assert found == pytest.approx(44.3, abs=0.5)


@pytest.mark.parametrize(
    ("kind", "angles"),
    [
        ("parallel", [0]),
        ("parallel", [0, 60, 120]),
        ("parallel", np.arange(120)),
        ("fan-flat", np.arange(220)),
        ("fan-curved", np.arange(0, 360, 45)),
    ],
)
def test_too_few_angles_cannot_tell(kind, angles):
    assert estimate_center(*scan_discs(kind, angles)) is None


def test_a_scan_of_nothing_cannot_tell(rng):
    geometry = Geometry("parallel", np.arange(180), 64, 64)
    shape = (180, 64)
    for sinogram in np.zeros(shape), np.full(shape, 0.1), rng.normal(size=shape):
        assert estimate_center(sinogram, geometry) is None


@pytest.mark.parametrize("stride", [1, 6])
def test_real_tooth(data, stride):
    sinogram = np.load(data / "ct/tooth_sinogram.npy")[::stride]
    geometry = Geometry("parallel", np.load(data / "ct/tooth_angles_deg.npy")[::stride], 640, 640)
    assert estimate_center(sinogram, geometry) == pytest.approx(295.95, abs=0.5)


def test_published_fan_scan_is_centred(data):
    sinogram = np.load(data / "ct/shepp_logan_fan_sinogram.npy")
    geometry = Geometry("fan-curved", np.arange(0, 360, 10), 256, 362)
    assert estimate_center(sinogram, geometry) == pytest.approx(180.5, abs=0.02)
