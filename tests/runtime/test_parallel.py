import operator
import os
import time
from functools import partial

import pytest

from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_text
from hps_fg.runtime.parallel import run_jobs


def test_a_job_that_fails_harms_no_other():
    outcomes = sorted(run_jobs(int, ["1", "x", "3"], workers=2), key=lambda outcome: outcome.index)
    assert [(outcome.value, outcome.exit_code) for outcome in outcomes] == [(1, 0), (None, 1), (3, 0)]
    assert outcomes[1].error.startswith("ValueError")


def test_bad_input_keeps_its_message_and_code(tmp_path):
    (outcome,) = run_jobs(read_text, [tmp_path / "absent.txt"])
    assert outcome.exit_code == 2 and "absent.txt" in outcome.error


def test_a_job_that_kills_its_process_harms_no_other():
    dead, alive = run_jobs(operator.call, [partial(os._exit, 9), partial(abs, -2)], workers=1)
    assert "died" in dead.error and alive.value == 2


def grow():
    os.kept = b"x" * 400_000_000
    time.sleep(1.1)  # loky looks at a worker's memory once a second


def test_a_worker_that_grows_is_kept():
    first, _, last = run_jobs(operator.call, [os.getpid, grow, os.getpid], workers=1)
    assert first.value == last.value


def test_a_users_thread_limit_is_not_overruled_by_another(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    (outcome,) = run_jobs(os.getenv, ["MKL_NUM_THREADS"])
    assert outcome.value is None and not outcome.error


def test_a_malformed_address_is_refused_before_connecting():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="is no address"):
        list(run_jobs(abs, [1], "not an address"))
