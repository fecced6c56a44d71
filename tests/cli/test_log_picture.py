"""The picture of a log can be read, whatever the range of its numbers."""

import itertools

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._search.logged_run import LoggedRun

LOG_RANGES = [
    (1, 5),
    (1.1, 9),
    (2.2, 25),
    (2e3, 3e4),
    (1.9e-12, 5.1e-11),
    (0.002, 0.19),
    (1e-12, 1),
]
LINEAR_RANGES = [(1e-4, 3e-4), (-4e5, 9e5), (-100.02, -99.97)]


def labels_shown(axis):
    low, high = axis.get_view_interval()
    ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
    return {
        t.get_loc(): t.label1 for t in ticks if low <= t.get_loc() <= high and t.label1.get_text()
    }


@pytest.mark.parametrize("value_range", [(2, 30), (1e-250, 1e90)])
def test_tick_labels_are_true_and_apart(value_range):
    variables = [de.Real(*ends, log=True) for ends in [value_range, *LOG_RANGES]] + LINEAR_RANGES
    spread = [np.geomspace(*ends, 102) for ends in [value_range, *LOG_RANGES]]
    spread += [np.linspace(*ends, 102) for ends in LINEAR_RANGES]
    points = np.transpose(spread)[1:-1]
    figure = de.minimize(lambda x: x[0], variables, x0=points, max_evals=100, log=True).plot()
    figure.draw_without_rendering()
    assert [axes.get_xscale() for axes in figure.axes[-7:]] == ["log"] * 4 + ["linear"] * 3
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        labels = labels_shown(axis)
        boxes = [label.get_window_extent().padded(1) for label in labels.values()]
        assert len(boxes) >= 2, axis.get_label_text()
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2)), labels
        if axis.get_scale() == "log":
            read = [float(label.get_text().replace("−", "-")) for label in labels.values()]
            np.testing.assert_allclose(read, list(labels))


def test_a_figure_from_plain_columns():
    log = {
        "id": np.arange(5),
        "status": np.array(["ok", "ok", "failed", "ok", "ok"]),
        "value": np.array([4, 1, np.nan, 3, 1e200]),
        "violation": np.array([0, 2, np.nan, 0, 0]),
        "started": 1e9 + 60 * np.arange(5),
        "seconds": np.full(5, 60),
    }
    figure = LoggedRun(log, {"$\\frac$": np.arange(10, 15)}, {"value": "min"}).figure()
    figure.draw_without_rendering()  # fails if a label is read as mathematics
    by_count, by_time, failures, by_variable = figure.axes
    assert by_count.lines[0].get_xydata().tolist() == [[1, 4], [4, 3], [5, 3]]
    assert by_time.get_xlabel() == "time (minutes)"
    assert by_time.lines[0].get_xdata().tolist() == [1, 4, 5]
    assert failures.lines[0].get_ydata().tolist() == [0, 0, 1, 1, 1]
    marked = {line.get_label(): line.get_xdata().tolist() for line in by_variable.lines}
    assert marked == {"infeasible": [11], "feasible": [10, 13], "failed": [12], "best": [13]}
