import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import MODELS, model, numbers, quick

CODINGS = [
    ((0, 1), None),
    ((0.0, 1.0), None),
    ((False, True), None),
    (("0", "1"), None),
    (("placebo", "drug"), "drug"),
    ((2, 1), 1),
]


@pytest.mark.parametrize(("labels", "treated"), CODINGS)
def test_any_two_labels_give_the_same_fit(data, labels, treated):
    recoded = data.assign(a=np.where(data["a"] > 0, labels[1], labels[0]))
    for kind in MODELS:
        assert_allclose(numbers(recoded, kind, treated=treated), numbers(data, kind))
    results = quick(recoded, treated=treated)
    decisions = results.predict(data)
    assert_array_equal(decisions, np.where(quick(data).predict(data) > 0, labels[1], labels[0]))
    assert decisions.dtype == recoded["a"].dtype
    assert f"(treated = {str(labels[1]).removesuffix('.0')}," in str(results.summary())


def test_a_categorical_treatment_keeps_its_categories(data):
    dtype = pd.CategoricalDtype(["unused", "yes", "no"], ordered=True)
    data["a"] = pd.Series(np.where(data["a"] > 0, "yes", "no")).astype(dtype)
    assert quick(data, treated="yes").predict(data).dtype == dtype


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    ("levels", "treated", "message"),
    [
        (["drug", "placebo"], None, "'drug', 'placebo'.*treated="),
        ([1, 2], None, "1, 2.*treated="),
        (["drug"], "drug", "has 1: 'drug'"),
        (["a", "b", "c"], "a", "has 3: 'a', 'b', 'c'"),
        (["drug", "placebo"], "Drug", "not a level.*'drug', 'placebo'"),
        (["Yes", "yes ", "No"], "Yes", "case or spaces: 'Yes' and 'yes '"),
    ],
)
def test_unclear_levels_are_listed(data, kind, levels, treated, message):
    with pytest.raises(ValueError, match=message):
        model(data.assign(a=np.resize(levels, len(data))), kind, treated=treated)
