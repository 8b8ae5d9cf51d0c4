"""Logs in many styles. An output is read by its name only where that has one reading."""

import re

import pytest
import tomli

from workers import limits
from workers.reading.located import read_place
from workers.reading.results import read_results


def read(text, *outputs):
    return read_results(text, outputs or ["cost"], {}, 0.0)


def offered(advice):
    """The places that these lines offer, as a job file would give them."""
    return [next(iter(tomli.loads(line).values())) for line in re.findall(r"(?m)^    \S.*", advice)]


def styles(*texts):
    return pytest.mark.parametrize("text", texts, ids=lambda text: text[:50])


@styles(
    "cost = 15\ncost = 13\ncost = 12.5\nDone.",
    "iter 1: cost = 15\niter 2: cost = 13\ncost = 12.5",
    "iter 1: cost = 15\niter 2: cost = 13\nResult: cost = 12.5",
    "step=1 cost=15 error=0.1\nstep=2 cost=12.5 error=1e-6\n0 errors, 0 failed",
    "t=0.5 cost=15 rejected\nt=1.0 cost=12.5 accepted",
    "Iteration 1\n  cost = 15\nIteration 2\n  cost = 12.5\nerror: 1.2e-7\nfailed: 0",
    "--- Day 1 ---\ncost: 15\n--- Day 2 ---\ncost: 13\n=== Summary ===\ncost: 12.5",
    "Warm-up\ncost = 20\nResults\ncost = 12.5",
    "Parameters:\n  cost = 5\nOutputs:\n  cost = 12.5",
    "Starting simulation\ncost = 15\nRefining the mesh...\ncost = 13\nRefining the mesh...\ncost = 12.5",
    '{"msg":"tick","cost":15}\n{"msg":"finished","cost":12.5,"failed":0}',
    "2026-01-05 12:00:01,250 INFO sim: cost = 15\n2026-01-05 12:00:09,031 INFO sim: cost = 12.5",
    "DEBUG solver: cost = 15\nINFO main: cost = 12.5",
    "[1/3] cost: 15\n[2/3] cost: 13\n[3/3] cost: 12.5",
    "status=running cost=15\nstatus=done cost=12.5",
    "cost = 15\ncost = 13\ncost = 12.5 (converged)",
    "cost = 15\ncost = 13\ncost = 12.5 (std 0.4)",
    "cost = 12.5 std = 0.4",
    "cost = 12.5\ncost (std) = 0.4\ncost [min] = 11",
    "cost (mean) = 12.5\ncost (std) = 0.4",
    "cost = 12.5\nholding cost = 3\ncost std = 0.4\ncost_ci = 0.8",
    "cost = 12.4987\nSummary: cost = 12.5",
    "north: cost = 5\nsouth: cost = 7.5\ntotal: cost = 12.5",
    "Timing:\n  setup: 0.1\n  cost: 0.003\n\ncost = 12.5",
    "cost = 12.5\nTiming:\n  setup: 0.1 s\n  solve: 2 s",
    "cost = 12.5, 3 iterations",
    "cost = 12.5 kg\nContinuity Error (%) ..... -0.05\nNo errors.",
    "\r100%|##########| 10/10 [00:02<00:00, 4.9it/s, cost=12.5]",
    " 50%|##  | 5/10 [00:01<00:01, 4.9it/s, cost=15]\n100%|####| 10/10 [00:02<00:00, 2s/it, cost=12.5]",
    "results:\n  cost: 12.5\n  runs: 3",
    '{"step": 1, "cost": 15, "note": "slow"}\n{"step": 2, "cost": 12.5, "note": "fine"}',
    '{"event": "progress", "cost": 15}\n{"event": "result", "cost": 12.5}',
    '{"cost": 12.5, "std": {"cost": 0.4}, "steps": [{"cost": 3}]}',
    '{"cost": 12.5, "fill": nan,}',
    '<?xml version="1.0"?>\n<run><cost>12.5</cost></run>',
    '<run>\n<step time="1" cost="15"/>\n<step time="2" cost="12.5"/>\n</run>',
    "step,cost\n1,15\n2,12.5\n\nroutine,seconds\nsolve,0.3\n",
    "step cost\n1 15\n2 12.5\n\nrank seconds\n1 0.3\n2 0.2\n",
    "step cost fill\n1 15 1\nRefining the mesh\n2 12.5 1\n2 steps done in 3 s",
    "step cost\n1 15\nstep cost\n2 12.5\n",
    "iter,cost,method\n1,15,newton\n2,12.5,bfgs\n",
    "rep,cost\n1,12\n2,13\nmean,12.5\n",
    "step,cost\n1,15\n2,13\nFinal: cost = 12.5",
    "time [s],cost (USD)\n1,15\n2,12.5\n",
    "   cost  fill\n0  15.0  0.90\n1  12.5  0.95\n\n[2 rows x 2 columns]",
    "+------+------+\n| cost | fill |\n+------+------+\n| 12.5 | 0.95 |\n+------+------+",
    "cost\n15\n12.5\n",
    "cost =\n\n    15\n\ncost =\n\n    12.5000\n\n",
    "initial: cost=20\n[info] cycle 250 cost=15\n[info] cycle 500 cost=12.5",
    "┌ Info: solved\n│   cost = 12.5\n└   period = 6",
)
def test_one_reading_is_read_without_a_word(text):
    outcome = read(text)
    assert (outcome.failure, outcome.outputs.get("cost"), outcome.warnings) == (None, 12.5, [])
    source = outcome.sources["cost"]
    assert "12.5" in source.text and "12.5" in text.split("\n")[source.line - 1]


@styles(
    "vehicles: cost = 12.5\npedestrians: cost = 0",
    "Vehicles\ncost = 12.5\nPedestrians\ncost = 0",
    "Vehicles:\n Count: 3\n Cost: 12.5\nPedestrians:\n Count: 1\n Cost: 2",
    "Statistics for cars (avg of 40):\n cost: 12.5\nStatistics for bikes (avg of 2):\n cost: 2",
    "[cars]\nn = 3\n\ncost = 12.5\n[bikes]\nn = 1\n\ncost = 2",
    "Results for cars\n----------------\ncost = 12.5\n\nResults for bikes\n-----------------\ncost = 2",
    "mode = car\ncost = 12.5\nmode = walk\ncost = 2",
    "- mode: car\n  cost: 12.5\n- mode: walk\n  cost: 2",
    "cars: time=35 cost=12.5\nwalkers: time=60 cost=2",
    "mode=car cost=12.5\nmode=walk cost=2",
    "mean:\n  cost: 12.5\nstd:\n  cost: 0.4",
    "Mean\ncost = 12.5\nStandard deviation\ncost = 0.4",
    "<== A V E R A G E S ==>\n cost  n\n 12.5  1\n\n<== R M S ==>\n cost  n\n 0.4  1",
    "mean: cost = 12.5\nmax: cost = 19",
    "cost = 12.5 (mean)\ncost = 0.4 (std)",
    "cost = 12.5 USD\ncost = 11 EUR",
    "cost (USD) = 12.5\ncost (EUR) = 11",
    "{'mean': {'cost': 12.5}, 'std': {'cost': 0.4}}",
    "cost = 15\ncost = 13\ncost = 12.5\nTiming summary:\n  setup: 0.1 s\n  cost: 0.003 s",
    "cost = 12.5\n[profile] cost: 0.003",
    "cost = 12.5\nWARNING: cost = 99 is over the limit",
    "final: cost = 12.5\nbaseline: cost = 20",
    "epoch 1 test: cost=14\nepoch 1 train: cost=9\nepoch 2 test: cost=12.5\nepoch 2 train: cost=8",
    '{"stat": "mean", "cost": 12.5}\n{"stat": "std", "cost": 0.4}',
    '[{"mode": "car", "cost": 12.5},\n {"mode": "walk", "cost": 2}]',
    '<s>\n<vehicles n="4" cost="12.5"/>\n<walkers n="0" cost="0.00"/>\n</s>',
    '<s>\n<edge id="1" cost="12.5"/>\n<edge id="2" cost="3"/>\n</s>',
    "<s>\n<mean><cost>12.5</cost></mean>\n<sd><cost>0.4</cost></sd>\n</s>",
    'Writing\n<vehicles n="4" cost="12.5"/>\n<walkers n="0" cost="0.00"/>',
    "rep,cost\n1,12\n2,13\nmean,12.5\nstd,0.71",
    "mode,cost\ncar,12.5\nwalk,2",
    "mode cost\ncar 12.5\nwalk 2",
    "        cost\ncount    2.0\nmean    12.5\nstd      0.7\nmax     13.0",
    "step cost\n1 15\n2 12.5\n\nTimings\nroutine cost\nsolve 0.3",
    "Cars\nn,cost\n4,12.5\n\nBikes\nn,cost\n1,2",
    "initial: cost = 20\nstep,cost\n1,15\n2,12.5",
)
def test_rival_readings_fail_and_each_offered_line_picks_its_own(text):
    outcome = read(text)
    assert "readings" in outcome.failure and "cost" not in outcome.outputs and not outcome.retry
    picked = [read_place(text, place).value for place in offered(outcome.advice)]
    assert 12.5 in picked and len(set(picked)) == len(picked) == outcome.advice.count("\n  line ") > 1


@styles(
    "iter 1: cost = 15, fill = 1\niter 2: ERROR in the solver",
    "cost = 16\nfill = 1\ncost = 15\nfill = 1\nSolution diverged, stopping",
    "t=1 cost=15 fill=1\nTraceback (most recent call last):\nValueError: no",
    "batch 1/9 cost = 16 fill = 1\nbatch 2/9 cost = 15 fill = 1\nbatch 3/9 ",
    '<s>\n<r n="1" cost="15" fill="1"/>\n<r n="2',
    "t=1 cost=15 fill=1\nException in thread main",
    "Initial point\ncost = 15\nfill = 1\nsimulation aborted",
    "step 1: cost = 15, fill = 1\nError: singular matrix",
    "step 1: cost = 15, fill = 1\n*** FATAL *** 12 cells are negative",
    "iter 1: cost = 15, fill = 0.9\niter 2: fill = 1",
    "cost = 16\nfill = 0.9\ncost = 15\nfill = 1\ncost = 12.5",
    "cost: 15\nfill: 0.9\ncost: \nfill: 1",
    '{"cost": 15, "fill": 1}\n{"cost": 12.',
    '<?xml version="1.0"?>\n<s><r n="1" cost="15" fill="1"/>',
    "step,cost,fill\n1,15,1\n2,ERROR",
    "step,cost,fill\n1,15,1\n2",
    "step,cost,fill\n1,15,1\nrun aborted",
    "step cost fill\n1 15 1\n2 diverged",
    "step cost fill\n1 15 1\n2 --",
    "step,cost,fill,status\n1,15,1,ok\n2,0,0,FAILED",
    "ITER COST FILL\n1 0.15D+02 0.9D+00\n2 0.125D+02-0.95D+00",
    "cost = 15\nfill = 85 %",
    "cost = 1.2 million\nfill = 1",
    "cost = 1 h 30 min\nfill = 1",
    "cost = 15 -> 12.5\nfill = 1",
    "cost = 15, 13, 12.5\nfill = 1",
    "cost = 1,234\nfill = 1\ngrid = 64,64",
)
def test_a_damaged_or_partial_last_word_is_no_result(text):
    assert read(text, "cost", "fill").failure


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("iter 1: cost = 12.5\nFinal cost = 11", "Final cost = 11"),
        ("cost = 12.5\nThe cost is 11", "The cost is 11"),
        ("cost = 12.5\ncost ....... 11", "cost ....... 11"),
        ("cost = 12.5\ncost (per day) = 11", "per day"),
        ("cost = 11\nSolving again to estimate the error.\ncost = 12.5", "cost = 11"),
        ("Bilan\nValeurs initiales : cost = 0\ncost : 12.5 kWh", "initiales"),
        ("pump 1: cost = 11\npump 2: cost = 12.5", "pump 1"),
        ("rep,cost\n1,11\n2,12.5", "1,11"),
        ("cost = 11\nprogress 100%cost = 12.5", "cost = 11"),
        ("cost = 12.5\nroutine,cost\nsolve,11", "solve,11"),
        ("cars: cost = 12.5\nbikes: cost = 12.5", "cars"),
        ("cost = 12.5\ncost could not be computed", "could not"),
        ("cost = 12.5\nERROR: no plot was written", "no plot"),
        ("Step 1\ncost = 12.5\nStep 2\n", "Step 2"),
        ("Analysis:\ncost = 11\n\nAnalysis:\ncost = 12.5", "cost = 11"),
        ("# deck: a.1\ncost = 11\n\n# deck: a.2\ncost = 12.5", "cost = 11"),
        ("Spectrum of V(out)\ncost: 11\n\nSpectrum of V(in)\ncost: 12.5", "cost: 11"),
        ("Running case 1...\ncost = 11\nRunning case 2...\ncost = 12.5", "cost = 11"),
        ("cost : 12.5\n  x     Cost:   11     x", "Cost: 11"),
    ],
)
def test_a_likely_reading_comes_with_a_warning(text, named):
    outcome = read(text)
    assert outcome.outputs["cost"] == 12.5 and named in "\n".join(outcome.warnings)


@styles(
    "fill_rate 12.5",
    "  12.5 fill_rate",
    "Fill rate ........ 12.5",
    "metric,value\nfill_rate,12.5\nwait,3",
    "| fill_rate | 12.5 |",
    "The fill rate was 12.5 in the end.",
    '{"summary": {"fill_rate": 12.5}}',
    "Mean fill_rate (it's rough) = 12.5",
    "fill_rate = 12.5%",
    "fill_rate = 12.5ms",
)
def test_a_value_in_another_form_is_shown_with_the_line_that_reads_it(text):
    outcome = read(text, "fill_rate")
    assert outcome.failure and [read_place(text, place).value for place in offered(outcome.advice)] == [12.5]


@styles("cost = 20\nstep cost fill\n1 12.5 1", "step cost fill\n1 12.5 1\n\nTimings:\ncost = 0.2")
def test_a_table_that_one_output_needs_gives_the_others_too(text):
    outcome = read(text, "cost", "fill")
    assert (outcome.outputs["cost"], outcome.warnings) == (12.5, [])


def test_indented_members_have_dotted_names():
    outcome = read("mean:\n  cost: 12.5\nstd:\n  cost: 0.4\n  n: 3", "mean.cost")
    assert outcome.outputs == {"mean.cost": 12.5, "std.cost": 0.4, "n": 3}


def test_a_name_may_hold_a_colon():
    assert read("pump:speed = 3\nspeed = 4", "pump:speed").outputs["pump:speed"] == 3


def test_a_rival_is_seen_behind_any_number_of_like_lines():
    text = "Cars:\n" + " cost = 12.5\n" * 5000 + "Timings:\n" + " cost = 3\n" * 100
    assert "readings" in read(text).failure


def test_a_long_output_is_read_whole_or_else_said_to_be_cut(runner, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 500)
    monkeypatch.setattr(limits, "WHOLE_BYTES", 20_000)
    script = (
        "import json; print(json.dumps(dict(cost=12.5, steps=[dict(cost=i) for i in range({n})]), indent=1))"
    )
    made = runner(command=("{python}", "-c", script))
    assert made.run({"n": 500}, 1).outputs == {"cost": 12.5}
    assert "cut" in made.run({"n": 5000}, 1).failure
