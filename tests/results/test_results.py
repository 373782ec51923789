import csv
import io
import json
import pickle

import numpy as np
import pytest
from checks import bundled, simulate
from hypothesis import given, settings
from hypothesis import strategies as st

from grnlang import GrnError, GrnWarning
from grnlang.results.tables import write_csv


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.floats(),
            st.integers(-3, 3),
            st.floats(-2, 2).map(round).map(float),
            st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0")),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_csv_reads_back_exactly(rows):
    columns, stream = [np.array(column) for column in zip(*rows, strict=True)], io.BytesIO()
    write_csv([dict(zip(["a", "b,", "τ", 'd"'], columns, strict=True))], stream)
    header, *found = csv.reader(io.StringIO(stream.getvalue().decode(), newline=""))
    assert header == ["a", "b,", "τ", 'd"']
    for column, texts in zip(columns, zip(*found, strict=True), strict=True):
        np.testing.assert_array_equal(np.array(texts).astype(column.dtype), column)


def test_a_result_has_labelled_arrays():
    result = bundled("phage").simulate(t_end=10, dt=1, runs=3, seed=1)
    assert (result.time.shape, result["AT"].shape) == ((11,), (3, 11))
    assert np.array_equal(result["AT"], result["A"] + 2 * result["A2"] + 2 * result["OA2"])
    assert result.to_xarray()["AT"].sel(run=2, time=4) == result["AT"][2, 4]
    assert result.to_pandas().shape == (33, 11)
    assert "AT" in result._repr_html_()
    with pytest.raises(KeyError, match="did you mean 'AT'") as caught:
        result["at"]
    assert isinstance(caught.value, GrnError)


def test_an_ensemble_is_drawn_as_mean_and_band(tmp_path):
    result = bundled("phage").simulate(t_end=10, runs=5, seed=1)
    (axes,) = result.plot(tmp_path / "plot.png").axes
    assert np.array_equal(axes.lines[0].get_ydata(), result["AT"].mean(axis=0))
    assert len(axes.collections) == 2
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_is_immutable_and_shows_itself():
    model = bundled("toggle")
    with pytest.raises(AttributeError):
        model.text = ""
    assert (model.species, model.parameters["tau"]) == ({"Q1": 30, "Q2": 2}, 3)
    assert "Q1 = 30" in repr(model)
    assert pickle.loads(pickle.dumps(model)).text == model.text
    assert "synthesis" in model._repr_html_()


def test_a_sweep_keeps_its_own_columns_and_counts(tmp_path):
    text = "param X_mean = 1\nspecies X\n0 -> X, rate 5\nX -> 0, rate 1, delay X_mean, nonconsuming"
    with pytest.warns(GrnWarning, match="dropped"):
        result = simulate(text, t_end=100, dt=100, runs=4, stats=True, vary={"X_mean": [0, 3]})
    assert result.to_pandas()["X_mean (varied)"].tolist() == [0, 0, 3, 3]
    assert result.to_xarray()["X_mean"].dims == ("X_mean (varied)", "time")
    result.save(tmp_path / "sweep.json")
    points = json.loads((tmp_path / "sweep.json").read_text())
    assert [each["dropped"] for each in points] == [0, result.dropped]
