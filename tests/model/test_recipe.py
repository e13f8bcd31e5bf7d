import copy

import numpy as np
import pytest

import streamd
from streamd import StreamdError
from streamd.recipes.loading import load_recipe, recipe_names
from tests.support import armband

WINDOWS = {
    "palmar-lateral": (3000, 250),
    "fingers": (20_000, 250),
    "responsive": (250, 50),
    "wearable": (250, 50),
    "simultaneous": (250, 50),
    "regression": (200, 50),
    "two-site": (150, 50),
}
CUSTOM = """\
# Für den Unterarm
extends = "hudgins"
window_samples = 300
hop_samples = 50
features = ["mav", { kind = "zc", threshold = 0.5 }]
[context]
before = 3
"""


@pytest.mark.parametrize("name", recipe_names())
def test_built_in_recipes_have_their_windows(name):
    recipe = load_recipe(name).in_samples(1000)
    assert (recipe.window_samples, recipe.hop_samples) == WINDOWS.get(name, (1000, 250))


def test_hudgins_is_the_classic_baseline():
    recipe = load_recipe("hudgins")
    notch, band = recipe.filters
    assert (notch.mains_hz, band.low_hz, band.high_hz, band.order) == ("auto", 20, 450, 4)
    assert [feature.kind for feature in recipe.features] == ["mav", "zc", "ssc", "wl"]
    assert (recipe.decoder.classifier.kind, recipe.decoder.context.before, recipe.decoder.log) == (
        "nb",
        0,
        False,
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", " \t\n\n").encode(),
        lambda text: text.upper().encode(),
    ],
)
def test_a_recipe_reads_the_same_however_it_was_saved(tmp_path, save):
    (tmp_path / "r.toml").write_bytes(save(CUSTOM))
    recipe = load_recipe(tmp_path / "r.toml")
    assert (recipe.window_samples, recipe.decoder.context.before) == (300, 3)
    assert (recipe.features[1].threshold, recipe.filters) == (0.5, load_recipe("hudgins").filters)


def test_a_decimal_comma_is_refused_with_its_line(tmp_path):
    (tmp_path / "r.toml").write_text(CUSTOM.replace("0.5", "0,5"))
    with pytest.raises(StreamdError, match=r"line 5.*decimal point"):
        load_recipe(tmp_path / "r.toml")


def test_settings_reach_into_parts():
    settings = {"filters.notch.mains_hz": 60, "classifier": "mlp", "classifier.hidden": [8, 4]}
    recipe = load_recipe("standard", settings | {"features": ["rms"], "context.after": 1})
    assert (recipe.filters[0].mains_hz, recipe.decoder.classifier.hidden) == (60, (8, 4))
    assert (
        recipe.features[0].kind,
        recipe.decoder.context.before,
        recipe.decoder.context.after,
    ) == ("rms", 2, 1)


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"window_sample": 5}, "Unknown key 'window_sample'.*'window_samples'"),
        ({"context.befor": 1}, "Unknown key 'context.befor'.*'before'"),
        ({"filters.notch.q": 1}, r"Unknown key 'filters\[0\].q'"),
        ({"features": ["rmz"]}, "Unknown value 'rmz'"),
        ({"features": []}, "Invalid features"),
        ({"filters.highpass.order": 2}, "nothing at"),
        ({"log.x.y": 2}, "nothing at"),
        ({"hop_samples": 2000}, "may not exceed"),
        ({"window_samples": 10**9}, "Invalid window_samples"),
        ({"filters.bandpass.low_hz": 460}, "below high_hz"),
        ({"filters.bandpass.low_hz": float("nan")}, "low_hz"),
    ],
)
def test_mistakes_are_named(settings, phrase):
    with pytest.raises(StreamdError, match=phrase):
        load_recipe("standard", settings)


def test_groups_of_features_expand_and_their_members_can_be_set():
    recipe = load_recipe("standard", {"features": ["TDAR", "ls4"], "features.ar.order": 6})
    kinds = ["mav", "zc", "ssc", "wl", "ar", "l-scale", "mfl", "msr", "wamp"]
    assert ([feature.kind for feature in recipe.features], recipe.features[4].order) == (kinds, 6)


def test_a_list_of_parts_may_be_given_as_one_word_or_several():
    recipe = load_recipe(
        "standard", {"features": "rms, hudgins", "projections": "pca", "filters": ""}
    )
    assert [feature.kind for feature in recipe.features] == ["rms", "mav", "zc", "ssc", "wl"]
    assert (recipe.decoder.projections[0].kind, recipe.filters) == ("pca", ())


def test_choices_may_be_in_any_letter_case():
    shouted = {"layout": "AUTO", "filters.notch.harmonics": "All", "classifier.shrinkage": "Auto"}
    assert load_recipe("responsive", shouted) == load_recipe("responsive")


def test_a_mapping_is_a_recipe_and_may_hold_numpy_numbers(tmp_path):
    (tmp_path / "r.toml").write_text(CUSTOM)
    mapping = {
        "Extends": "hudgins",
        "window_samples": np.int64(300),
        "hop_samples": np.float32(50),
        "features": ("mav", {"kind": "zc", "threshold": np.float64(0.5)}),
        "context": {"before": 3},
    }
    before = copy.deepcopy(mapping)
    assert load_recipe(mapping) == load_recipe(tmp_path / "r.toml")
    settings = {"context.before": np.uint8(1), "classifier.hidden": np.array([8, 4])}
    changed = load_recipe(mapping, settings | {"log": np.True_}, classifier="mlp")
    assert (
        changed.decoder.context.before,
        changed.decoder.classifier.hidden,
        changed.decoder.log,
    ) == (1, (8, 4), True)
    assert mapping == before


@pytest.mark.parametrize(
    "arguments",
    [
        (None,),
        (3,),
        ({},),
        ({1: 2},),
        ({"features": [None]},),
        ("standard", [1]),
        ("standard", {2: 1}),
    ],
)
def test_nonsense_is_refused(arguments):
    with pytest.raises(StreamdError):
        load_recipe(*arguments)


def test_hudgins_notches_the_mains_that_it_finds():
    model = streamd.train(armband.routine(1, 3), "hudgins")
    assert model.front_end.mains_hz == 60
