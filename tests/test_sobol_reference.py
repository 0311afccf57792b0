"""How a study names the cell with which its other Sobol cells are compared."""

import pytest

from hhcore import InputError

STUDY = """\
sobol:
  vary: {latent_period: {uniform: [3, 7]}}
  grid: %s
  %s
"""
COMPOSED, APART = "ferm\u00e9", "ferme\u0301"


@pytest.mark.parametrize(
    ("labels", "given"),
    [(["open", COMPOSED], APART), (["open", APART], COMPOSED), ([COMPOSED, APART], APART)],
)
def test_a_label_is_found_in_any_unicode_form(study, labels, given):
    grid = f"{{school: {{{labels[0]}: {{eta: 0.5}}, {labels[1]}: {{eta: 1}}}}}}"
    assert study(STUDY % (grid, f"reference: {{school: {given}}}")).sobol.reference == 1


@pytest.mark.parametrize(
    "grid",
    [
        *(
            f"{{plan: {{{label}: {{eta: 0.5}}, other: {{eta: 1}}}}}}"
            for label in ('"test, trace"', '"a: b #c"', '"null"', "1.10", '"{it\'s}"', COMPOSED)
        ),
        f"{{plan: {{{'very ' * 30}long: {{eta: 0.5}}, other: {{eta: 1}}}}}}",
        "{doubling_time: [null, 3]}",
        "{isolation_length: [unlimited, 3], import_rate: [1e-7, 0]}",
        "{households: [{1: 2, 3: 1}, uk_2001], policy: [none, weak]}",
        "{eta: {from: 0.1, to: 1, count: 3}, isolation_stages: {from: 1, to: 3, count: 3}}",
    ],
)
def test_the_suggested_reference_can_be_pasted(study, grid):
    with pytest.raises(InputError, match="as in reference: ") as refusal:
        study(STUDY % (grid, "reference: first"))
    suggested = str(refusal.value).partition("as in ")[2].removesuffix(".")
    assert "\n" not in suggested
    assert study(STUDY % (grid, suggested)).sobol.reference == 0
