import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustkit import ComponentError, default_registry
from robustkit.components.specs import Spec

generated = settings(derandomize=True, deadline=None, max_examples=60, database=None)
literals = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(-1e300, 1e300)
    | st.text("a'\"\\(\né", max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner),
    max_leaves=4,
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rbf", Spec("rbf")),
        (" rbf ( ) \n", Spec("rbf")),
        ("my-plugin:wave.2(-1e-3)", Spec("my-plugin:wave.2", (-0.001,))),
        ("a(1,\n k=(1, 3), s='é)',)", Spec("a", (1,), {"k": (1, 3), "s": "é)"})),
        ("a(d={'x': [None]})", Spec("a", (), {"d": {"x": [None]}})),
        ("sum([rbf, b(c(k = 2), 'x')])", Spec("sum", (["rbf", "b(c(k=2), 'x')"],))),
    ],
)
def test_reading(text, expected):
    assert Spec.parse(text) == expected


@generated
@given(st.lists(literals, max_size=2), st.dictionaries(st.sampled_from("kmx"), literals))
def test_a_spec_survives_writing(args, kwargs):
    spec = Spec("name", tuple(args), kwargs)
    assert Spec.parse(str(spec)) == spec


@pytest.mark.parametrize(
    "text",
    [
        *["", "rbf linear", "rbf(", "rbf(1))", "rbf(1)(2)", "rbf(1) + rbf(2)", "a:b:c", "rbf(\0)"],
        *[
            "rbf(1 + 1)",
            "rbf(*[1])",
            "rbf(**{'k': 1})",
            "rbf(k=1, k=2)",
            "rbf(k=1, 2)",
            "rbf({[]})",
        ],
        *["rbf(np.pi)", "rbf(os.getcwd())", "rbf(f'{1}')", "rbf(lambda: 1)", "sum([rbf(1 + 1)])"],
        pytest.param("a(" * 500 + ")" * 500, id="deep"),
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ComponentError, match=r"cannot read .* literal arguments"):
        Spec.parse(text)


def test_a_call_among_the_arguments_is_not_run(tmp_path):
    spec = f"sum([rbf(open({str(tmp_path / 'made')!r}, 'w'))])"
    with pytest.raises(ComponentError, match="no component is named open"):
        default_registry().resolve("kernel", spec)
    assert not list(tmp_path.iterdir())


def test_forgotten_quotes_are_explained():
    with pytest.raises(ComponentError, match="quote it: 'word'"):
        default_registry().resolve("kernel", "spectrum(unit=word)")
