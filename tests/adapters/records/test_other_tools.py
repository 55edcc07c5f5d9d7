"""Warm starts from what other optimisers save."""

import json

import pytest
from program import dither, records

STUDY = """[study]
pairs = 9
seed = 1
[[parameter]]
name = "heat"
start = 0.5
min = 0
max = 1
[[parameter]]
name = "catalyst"
start = "Pd"
values = ["Pd", "Ni"]
[[parameter]]
name = "dry"
start = 0
values = [0, 1]
"""
# The columns are those of Optuna 5.1's trials_dataframe() and of Ax 1.3's summarize(), by to_csv().
OPTUNA = """,number,value,datetime_start,duration,params_catalyst,params_dry,params_heat,state
0,0,2.5,2026-01-05 09:51:02.575013,0 days 00:00:00.022127,Ni,True,0.25,COMPLETE
1,1,,2026-01-05 09:51:02.597279,0 days 00:00:00.000557,Pd,False,0.9,FAIL
2,2,0.1,2026-01-05 09:51:02.598000,0 days 00:00:00.000557,Pd,True,0.8,PRUNED
3,3,1.5,2026-01-05 09:51:02.599000,0 days 00:00:00.000557,Pd,False,0.75,COMPLETE
"""
AX = """,trial_index,arm_name,trial_status,status_reason,generation_node,cost,heat,catalyst,dry
0,0,0_0,COMPLETED,,CenterOfSearchSpace,2.5,0.25,Ni,True
1,1,1_0,FAILED,boom,Sobol,,0.9,Pd,False
2,2,2_0,COMPLETED,,Sobol,1.5,0.75,Pd,False
3,3,3_0,RUNNING,,Sobol,,0.16,Pd,False
"""


def warm_start(folder, name, text, *flags, status=0):
    (folder / "study.toml").write_text(STUDY)
    (folder / name).write_text(text)
    return dither(
        "ask", folder / "study.toml", "--warm-start", folder / name, *flags, status=status
    )


def earlier(folder):
    header = records(folder / "study.toml", "header")[0]
    return [[one["setting"], [one["loss"], *one["measured"]]] for one in header["earlier"]]


@pytest.mark.parametrize("table", [OPTUNA, AX])
def test_the_columns_are_found_and_only_whole_trials_count(tmp_path, table):
    assert "2 failed readings" in warm_start(tmp_path, "trials.csv", table).stderr
    assert earlier(tmp_path) == [[[0.25, 1, 1], [2.5]], [[0.75, 0, 0], [1.5]]]


def test_one_of_several_metrics_must_be_named(tmp_path):
    two = "".join(line + (",7\n" if k else ",time\n") for k, line in enumerate(AX.splitlines()))
    assert "--column loss=NAME" in warm_start(tmp_path, "trials.csv", two, status=2).stderr


def test_a_name_may_be_assumed_and_strangers_are_left_out(tmp_path):
    said = warm_start(tmp_path, "a.csv", "heat,catalyst,dry,loss\n0.1,Zn,0,1\n", status=2).stderr
    assert "a.csv:2: catalyst is 'Zn', which is not one of Pd, Ni" in said
    warm_start(tmp_path, "b.csv", "heat,dry,loss\n0.1,FALSE,1\n", "--assume", "catalyst=Ni")
    assert earlier(tmp_path) == [[[0.1, 1, 0], [1]]]


CACHE = {"objective": "time", "cache": {"32": {"heat": 0.1, "time": 2}, "64": {"heat": 0.2}}}


@pytest.mark.parametrize(
    "text, form",
    [
        (
            "data:\n  heat:\n    '1': 0.1\n    '2': 0.2\n  loss:\n    '1': 3.0\n    '2': 1.0\n",
            "YAML",
        ),
        ("---\n- heat: 0.1\n  loss: 3\n- heat: 0.2\n  loss: 1\n", "YAML"),
        ("trials:\n- {heat: 0.1, loss: 3}\n- {heat: 0.2, loss: 1}\n", "YAML"),
        (json.dumps(CACHE, indent=2), "JSON"),
        (json.dumps(CACHE), "JSON"),
    ],
)
def test_an_archive_is_named_in_the_refusal(tmp_path, text, form):
    refusal = warm_start(tmp_path, "archive", text, status=2).stderr
    assert f"this is a {form} document" in refusal and "as CSV" in refusal
    assert form in dither("inspect", tmp_path / "archive", status=2).stderr
