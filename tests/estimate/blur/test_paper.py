import numpy as np

from restore_cli.estimate.blur.paper import evenly_lit, is_mostly_paper


def page(rng):
    ink = rng.random((160, 200)) < 0.2
    ink[40:80, 50:100] = True
    return np.float32(1 - 0.8 * ink)


def test_a_lamps_falloff_is_mostly_divided_out_even_over_a_block_of_ink(rng):
    clean = page(rng)
    y, x = np.indices(clean.shape) / 200
    shaded = np.float32(clean * (0.9 - 0.6 * (y**2 + (x - 0.3) ** 2)))
    assert not is_mostly_paper(shaded) and is_mostly_paper(evenly_lit(shaded))
    paper, even = clean == 1, evenly_lit(shaded)
    assert even[paper].std() < shaded[paper].std() / 3
    assert even[~paper].max() < even[paper].min() / 3


def test_an_evenly_lit_page_is_left_alone(rng):
    clean = page(rng)
    np.testing.assert_allclose(evenly_lit(clean), clean, atol=0.01)
