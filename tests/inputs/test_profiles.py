"""The dimensions of the rolled profiles, against what does not come from their table."""

import numpy as np
import pytest

import femsweep
from femsweep.engine.profiles import profiles_of, tabulated
from femsweep.engine.profiles.former import former_profiles

KILOGRAMS_A_METRE = 7850e-6  # for each mm2
# Serial sizes that only continental mills roll. Their names are those of American shapes, whose masses are nominal.
CONTINENTAL = ("UB610x325", "UB690", "UB760", "UB840", "UB920", "UB1000", "UB1100")


def area(profile):
    """Of an I with four root fillets."""
    h, b, t, tf, r = (profile.sizes[name] for name in ("h", "b", "t", "tf", "r"))
    return 2 * b * tf + (h - 2 * tf) * t + (4 - np.pi) * r**2


def weighs_as_named(profile):
    """The name is rounded to 1 kg/m, and the dimensions by up to 0.5% of the area."""
    named = float(profile.name.rpartition("x")[2])
    share = 0.01 if profile.name.startswith(CONTINENTAL) else 0.005
    return abs(area(profile) * KILOGRAMS_A_METRE - named) <= 0.5 + share * named


def test_every_universal_section_weighs_what_its_name_says():
    universal = [*profiles_of("UB"), *profiles_of("UC")]
    assert len(universal) > 190 and [profile.name for profile in universal if not weighs_as_named(profile)] == []
    assert not weighs_as_named(former_profiles()["UC254x254x73"])


def test_a_british_column_has_its_tabulated_properties():
    """The British table gives three digits, for a depth and a width that ours rounds to whole mm."""
    column = femsweep.solve("section", "UC254x254x73", backend="cpu")
    assert column["A"] == pytest.approx(9310, rel=2e-3) and column["J"] == pytest.approx(5.76e5, rel=5e-3)


def test_names_give_the_dimensions():
    for name, profile in tabulated().items():
        numbers = [float(number) for number in name.removeprefix(profile.family).split("x")]
        sizes = profile.sizes
        if profile.family == "L":
            assert numbers == [sizes["h"], sizes["b"], sizes["t"]], name
        elif profile.family in ("IPE", "IPN", "UPN", "UPE", "HEB"):
            assert numbers == [sizes["h"]], name


def test_the_three_he_series_come_from_the_same_rolls():
    """So they share their root radius and, within 1 mm, the clear depth between their flanges."""
    for light, middle, heavy in zip(*map(profiles_of, ("HEA", "HEB", "HEM")), strict=True):
        clear = [own.sizes["h"] - 2 * own.sizes["tf"] for own in (light, middle, heavy)]
        assert np.ptp(clear) <= 1 and light.sizes["r"] == middle.sizes["r"] == heavy.sizes["r"], middle.name


def test_the_radii_of_tapered_profiles_follow_from_their_thicknesses():
    for profile in profiles_of("IPN"):
        sizes = profile.sizes
        assert sizes["r"] == sizes["t"] and sizes["rt"] == pytest.approx(0.6 * sizes["t"], rel=0.05), profile.name
    for profile in profiles_of("L"):
        assert profile.sizes["rt"] == pytest.approx(profile.sizes["ri"] / 2, abs=0.25), profile.name
