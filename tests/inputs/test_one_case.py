"""``solve`` on a study file, with loads."""

from pathlib import Path

import pytest

import femsweep

RECTANGLE = 'model = "section"\nshape = "rectangle"\n{}\n[fixed]\nh = 100\nb = 50\n{}\n'
OUTLINE = 'model = "section"\n[[part]]\noutline = [[0, 0], [50, 0], [50, "{0}"], [0, "{0}"]]\n[fixed]\n{0} = 100\n'


@pytest.mark.parametrize(
    "text",
    [
        RECTANGLE.format('name = "New N beam"', ""),
        RECTANGLE.format("", "[actions]\nN = 1"),
        RECTANGLE.format("", 'N = 1\n[actions]\nN = "N"'),
        OUTLINE.format("Nominal"),
    ],
)
def test_a_load_is_applied_whatever_letters_the_file_has(text):
    Path("one.toml").write_text(text)
    assert femsweep.solve("section", "one.toml", N=10_000, backend="cpu")["sigma_max"] == pytest.approx(2)


def test_a_key_with_the_name_of_a_load_stays_a_key():
    Path("one.toml").write_text(OUTLINE.format("N"))
    result = femsweep.solve("section", "one.toml", N=80, backend="cpu")
    assert result["A"] == pytest.approx(4000) and result["sigma_max"] == 0
