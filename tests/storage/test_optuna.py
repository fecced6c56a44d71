"""`known` takes the table that Optuna exports."""

import optuna
import pandas
import pytest

import deecl_fast as de

SPACE = {
    "value": de.Real(0, 1, step=0.1),
    "state": de.Integer(1, 5),
    "kind": de.Choice(["a", "b"]),
}


def score(p):
    return p["value"] + p["state"] + (p["kind"] == "a")


def objective(trial):
    trial.suggest_float("value", 0, 1, step=0.1)
    trial.suggest_int("state", 1, 5)
    trial.suggest_categorical("kind", ["a", "b"])
    if trial.number == 3:
        trial.report(1000, 1)
        raise optuna.TrialPruned
    return score(trial.params) if trial.number != 5 else float("nan")


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("form", ["plain", "metric name", "list of constraints", "constraints"])
def test_a_study_is_read_as_it_is_exported(form, tmp_path):
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(1))
    study.optimize(objective, n_trials=30)
    if form == "metric name":
        study.set_metric_names(["score"])
    table = study.trials_dataframe()
    margins, is_final = table.params_state - 3.0, table.state == "COMPLETE"
    if form == "list of constraints":  # as releases up to 4 have them
        table["system_attrs_constraints"] = [(margin, -1.0) for margin in margins]
    if form == "constraints":
        table["system_attrs_constraints:size"] = margins
    counts = is_final & (margins <= 0) if "constraints" in form else is_final
    best = max(trial.value for trial in study.trials if counts[trial.number])
    table.to_csv(tmp_path / "trials.csv")
    for known in (table, tmp_path / "trials.csv"):
        with pytest.warns(UserWarning, match="1 of 30 points have the state 'pruned'"):
            result = de.Optimizer(SPACE, known=known, maximize=True).result()
        assert result.fun == best == pytest.approx(score(result.params))


def test_a_variable_that_only_the_study_had_is_pointed_out():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(1))
    study.optimize(objective, n_trials=3)
    space = {name: SPACE[name] for name in ("value", "state")}
    optimizer = de.Optimizer(space, known=study.trials_dataframe(), seed=1)
    with pytest.warns(UserWarning, match="also has 'params_kind'; if that was a variable"):
        optimizer.tell(optimizer.ask().sum(axis=1))


def test_a_value_under_another_name_gets_advice(tmp_path):
    table = pandas.DataFrame({"x0": [0.5], "loss": [1.0]})
    table.to_csv(tmp_path / "table.csv", index=False)
    for known in (table, tmp_path / "table.csv"):
        with pytest.raises(ValueError, match=r"rename the column .* to 'value' .* 'loss'"):
            de.Optimizer([(0, 1)], known=known)
