"""What is wrong with a model file is named, with its line and a remedy."""

import contextlib
import random
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from hhcore.errors import InputError
from hhcore.model_files import compile_model, load_model, model_schema
from hhcore.model_files.names import OF_RESULTS
from hhcore.study import names

MODELS = Path(__file__).parent / "data" / "models"
AGES = (MODELS / "ages.yaml").read_text()
INFECTION = "rate: susceptibility * (home + going_out * outside)"
VACCINATION = "rate: vaccination_rate"
SMALL = "compartments: {S: {}, I: {lasts: 5, then: R}, R: {}}\ninfected: I\n"


def refusal(text):
    with pytest.raises(InputError) as caught:
        compile_model(text, "flu")
    return str(caught.value)


def changed(old, new):
    assert AGES.count(old) == 1
    return AGES.replace(old, new)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (VACCINATION, "rate: vacination_rate", "not a known name. Did you mean vaccination_rate?"),
        (VACCINATION, "rate: 0.1 * i", "Did you mean I?"),
        (VACCINATION, "rate: 0.1 * I.chlid", "not a class. Did you mean child?"),
        (VACCINATION, "rate: going_out.child", "going_out cannot be followed by .child"),
        (VACCINATION, "rat: 1", "Did you mean rate?"),
        (VACCINATION, "rate: min(0.1, leak)", "YAML took the comma after 'min(0.1'"),
        (VACCINATION, "rate: 0,5", "a decimal point"),
        (VACCINATION, "rate: leak ^ 2", "Write **"),
        (VACCINATION, "rate: 2 leak", "is not an expression"),
        (VACCINATION, "rate: 0.1 * t", "only through during"),
        (VACCINATION, "rate: hospital", "hospital is downstream"),
        (VACCINATION, "rate: 'during(I, 3)'", "cannot depend on a household"),
        (VACCINATION, "rate: 'exp(1, 2)'", "exp takes one value"),
        (VACCINATION, "rate: open(1)", "not a function"),
        (VACCINATION, "rate: '().__class__'", "a dot can only follow a name"),
        (VACCINATION, "rate: 'lambda: 1'", "not allowed"),
        (VACCINATION, "rate: 9**9**9", "the rate is infinite"),
        (VACCINATION, "rate: -0.1", "the rate is -0.1, which is negative"),
        (VACCINATION, "rate: leak - 1", "negative for the class child, where leak.child is 0.25"),
        (VACCINATION, "rate: 2.5 - I", "the rate is -0.5, which is negative"),
        (VACCINATION, "rate: 1 / (size - 1)", "the rate is infinite"),
        (VACCINATION, "rate: sqrt(1 - size)", "not a number"),
        (VACCINATION, "rate: school_contacts", "a matrix, which only mixing can use"),
        (VACCINATION, "rate: 1, chance: 1", "chance goes with upon"),
        (VACCINATION, "upon: E -> I", "only a status can change upon a move"),
        (INFECTION, "rate: outside * outside", "not linear in the population pressure outside"),
        (INFECTION, "rate: 1 - exp(-outside)", "not linear"),
        (INFECTION, "rate: outside - home", "which is negative"),
        (INFECTION, "rate: home - outside", "multiplies a pressure by -1"),
        ("from: S, to: R", "from: S, to: E", "S -> E has a rate twice"),
        ("from: S, to: R", "from: S, to: open", "open is a status, not a compartment"),
        ("1 - quarantined * (1 - leak)", "2 * going_out", "circular: going_out uses going_out"),
        ("I: 1 - mild, A: mild", "I: 0.5, A: 0.4", "the shares sum to 0.9"),
        ("I: 1 - mild, A: mild", "I: 0.5, A: mild", "the shares sum to 1.1 for the class child"),
        ("I: 1 - mild, A: mild", "I: size > 1", "the shares sum to 0"),
        ("I: 1 - mild, A: mild", "I: 0", "the shares sum to 0"),
        ("I: 1 - mild, A: mild", "I: 1.5, A: -0.5", "Keep it between 0 and 1"),
        ("{dead: 0.1}", "{dead: 0.6, worsening: 0.6}", "the shares sum to 1.2"),
        ("lasts: latent_period,", "lasts: 0,", "Make it above 0"),
        ("lasts: latent_period,", "lasts: 2, while: 1 - size,", "while is -1"),
        ("lasts: latent_period,", "lasts: 2, stages: 2.5,", "Give a whole number"),
        ("lasts: latent_period,", "lasts: 2, stages: size,", "it cannot read size"),
        ("lasts: latent_period,", "lasts: 1 + home,", "home is a pressure"),
        ("  S: {}", "  S: {while: I > 0}", "while belongs to a clock"),
        ("lasts: immunity_period, then: S", "lasts: 5", "leads nowhere"),
        (
            "lasts: delay,",
            "lasts: mild,",
            "a value for each class, but it is worked out for a whole",
        ),
        ("lasts: delay,", "lasts: 1 + child,", "size.child"),
        ("upon: E -> I", "upon: E -> R", "'E -> R' is not a move between compartments"),
        ("upon: E -> I", "upon: E to I", "Write one as in E -> I"),
        ("chance: compliance}", "chance: 1.2}", "the chance is 1.2"),
        (
            "from: open, to: deciding, upon: E -> I, chance: compliance}",
            "from: open, to: deciding, upon: E -> I, chance: 0.6}\n"
            "  - {from: open, to: quarantined, upon: E -> I, chance: 0.6}",
            "add to 1.2",
        ),
        ("{E: initial_infected, R: immune}", "{E: 0.6, R: 0.6}", "add to 1.2"),
        ("{E: initial_infected, R: immune}", "{S: 0.9}", "S is the first"),
        ("{E: initial_infected, R: immune}", "{E: I}", "before the epidemic starts"),
        ("infected: [E, I, A]", "infected: [S]", "the first compartment"),
        ("imports: import_rate", "imports: I", "in no one household"),
        ("within: household", "within: houshold", "Did you mean household?"),
        ("{people: I}", "{people: quarantined}", "write {all: quarantined}"),
        ("{peak: beds}", "{peak: bed}", "Did you mean beds?"),
        ("{peak: beds}", "{peak: admissions}", "only a count of people"),
        ("  deaths:", "  beds:", "beds is already a series"),
        ("  deaths:", "  admitted_child:", "admitted_child is already an outcome"),
        ("  deaths:", "  r_star:", "already an outcome that hhcore adds"),
        ("  deaths:", "  leak:", "already a parameter"),
        ("  deaths:", "  flags:", "a name that results use"),
        ("  going_out:", "  child:", "child is already a class"),
        ("  deciding:", "  size:", "a word of model files"),
        ("  immune: {", "  r0: {", "every model has r0"),
        ("  immune: {", "  lambda: {", "a reserved word"),
        ("  immune: {", "  tolerance: {", "its own use"),
        ("classes: [child, adult]", "classes: [0-17, adult]", "cannot be a name"),
        ("{default: 0.5}", "0.5", "Write it as {default: 0.5}"),
        ("{default: 0.5}", "{default: 5, at_most: 1}", "out of range"),
        ("{default: 0.5}", "{default: 1, description: Mild, or none}", "Put quotes"),
        ("{child: 1, adult: 0.7}", "{child: 1}", "no value for this class"),
        ("{adult: 3, share: 7}", "{adults: 3, share: 7}", "Did you mean adult?"),
        ("{adult: 3, share: 7}", "{adult: 2, share: 7}", "given twice"),
    ],
)
def test_an_error_has_its_line_its_cause_and_a_remedy(old, new, message):
    line = AGES[: AGES.index(old)].count("\n") + new.count("\n") + 1
    words = refusal(changed(old, new))
    assert words.startswith(f"flu.yaml, line {line}: ")
    assert message in words


@pytest.mark.parametrize(
    ("infected", "message"),
    [("[E, I]", "A infects others, by the pressure home"), ("[I, A]", "but E is not listed")],
)
def test_a_link_in_the_chain_of_transmission_must_count_as_infected(infected, message):
    assert message in refusal(changed("infected: [E, I, A]", f"infected: {infected}"))


def test_a_pressure_that_only_slows_infection_may_come_from_anybody():
    pressures = "home: {within: household, from: I}, immune: {within: household, from: R}"
    moves = "moves: [{from: S, to: I, rate: home * exp(-immune)}]"
    assert compile_model(f"{SMALL}pressures: {{{pressures}}}\n{moves}").name == "model"


def test_a_choice_is_compared_with_one_of_its_options():
    text = (MODELS / "sepir.yaml").read_text()
    assert "Did you mean weak?" in refusal(text.replace('== "weak"', '== "week"'))
    assert "policy is a choice" in refusal(text.replace('== "weak"', "== weak"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"delay": {"child": 1, "adult": 2}}, "uses it for a whole household"),
        ({"delay.child": 1}, "uses it for a whole household"),
        ({"mild": {"teen": 0.5}}, "not a class"),
        ({"mild.child": 2}, "out of range"),
        ({"r0": 2, "doubling_time": 3}, "both set"),
        (
            {"immune.adult": 0.7, "initial_infected": 0.4},
            r"line \d+: start: .* add to 1.1 .* adult",
        ),
        ({"households": "uk_2001"}, "needs a list of compositions"),
    ],
)
def test_a_scenario_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        load_model(MODELS / "ages.yaml").scenario(given)


def test_a_value_is_checked_only_where_it_is_used():
    model = compile_model(
        SMALL + "parameters: {notice: {default: 0}, days: {default: 0}}\nstart: {I: 0.1}\n"
        "statuses: {open: {}, shut: {lasts: days, then: open}}\n"
        "moves: [{from: open, to: shut, rate: notice}]"
    )
    with pytest.raises(InputError, match=r"statuses\.shut\.lasts: the mean time is 0"):
        model.scenario({"notice": 1})


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"policy": "strong", "compliance": 1, "isolation_stages": 10**15}, "stages of flagged"),
        ({"households": {2: 1, 500: 1}}, "size 500 .* 5 compartments"),
        ({"households": {1e200: 1}}, "size 1e"),
    ],
)
def test_too_many_states_are_refused_with_the_cause(given, cause):
    with pytest.raises(InputError, match=f"too many states.*{cause}"):
        load_model(MODELS / "sepir.yaml").scenario(given)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("(" * 5000 + "1" + ")" * 5000, "not an expression|nests"),
        ("-" * 20_000 + "1", "nests"),
        ("I + " * 10_000 + "1", "nests"),
        ("I" + ".I" * 10_000, "nests|not a class"),
        ("9" * 400 + " * I", "infinite"),
        ("1 + " * 100_000 + "1", "too many characters"),
    ],
    ids=range(6),
)
def test_a_monstrous_expression_is_refused(rate, message):
    text = SMALL + f"start: {{I: 0.1}}\nmoves: [{{from: S, to: I, rate: '{rate}'}}]"
    assert re.search(message, refusal(text))


@pytest.mark.parametrize("operation", ["+", "*", "or", "**"])
def test_definitions_that_double_are_worked_out_once_each(operation):
    levels = "".join(f"  a{n + 1}: a{n} {operation} a{n}\n" for n in range(250))
    text = SMALL + f"define:\n  a0: I > 0\n{levels}moves: [{{from: S, to: I, rate: a250}}]"
    assert compile_model(text + "\nstart: {I: 0.1}").name == "model"


def test_thousands_of_compartments_are_refused():
    chain = "".join(f"  C{n}: {{lasts: 1, then: C{n + 1}}}\n" for n in range(5000))
    assert "too many entries" in refusal(f"compartments:\n{chain}  C5000: {{}}\ninfected: C1")


def mangled(text, rng):
    pieces = re.findall(r"[\w.]+|\s+|.", re.sub("#.*\n", "", text))
    words = [at for at, each in enumerate(pieces) if each[0].isalnum()]
    strays = ["", "0", "-1", "1e400", ".nan", "unlimited", "null", "[]", "{}", "[[1]]", "{a: b}"]
    strays += ["all", "size", "true", "''", "1/0", "S.S", "1e9", "0.5", "é", "{child: {adult: 1}}"]
    for _ in range(rng.randint(1, 2)):
        if rng.random() < 0.8:
            pieces[rng.choice(words)] = rng.choice([rng.choice(strays), pieces[rng.choice(words)]])
        else:
            at = rng.randrange(len(pieces))
            pieces[at] = rng.choice(["", pieces[at] * 2, *"\n\t:,-*&!|>'\"(){}[]"])
    return "".join(pieces)


@pytest.mark.parametrize("name", ["ages", "scabies", "sepir"])
def test_a_mangled_file_is_compiled_or_refused(name):
    text, rng, outcomes = (MODELS / f"{name}.yaml").read_text(), random.Random(name), []
    for _ in range(150):
        outcomes.append("refused")
        with contextlib.suppress(InputError):
            compile_model(mangled(text, rng)).scenario({})
            outcomes[-1] = "compiled"
    assert set(outcomes) == {"compiled", "refused"}


def test_the_schema_admits_the_examples_and_no_unknown_key():
    schema = model_schema()
    for path in MODELS.glob("*.yaml"):
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError, match="lats"):
        jsonschema.validate(yaml.safe_load(changed("lasts: delay", "lats: delay")), schema)


def test_no_file_can_take_a_name_that_results_use():
    flags = load_model(MODELS / "sepir.yaml").flags
    assert {*names._TAKEN, *(each.name for each in flags)} <= set(OF_RESULTS)
