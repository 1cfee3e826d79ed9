"""Long runs of slow records, whose days are shared among processes."""

import sys

import pytest

import obspy_interf as oi
from tests.archives import FLAGS, assert_equal_results, in_memory, network, process, write_days

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

DAYS = 12
PRELUDE = """
import os, signal
os.environ["NUMBA_NUM_THREADS"], PARENT = "2", os.getpid()
os.register_at_fork(after_in_child=lambda: ({}))
"""


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    stream, _ = network(stations=3, days=DAYS)
    return write_days(stream, tmp_path_factory.mktemp("long"), range(DAYS), sds=True), in_memory(stream)


def run(folder, out, *flags, in_each_copy):
    prelude = PRELUDE.format(f'os.write(1, b"a copy\\n"), {in_each_copy}')
    started = process("correlate", folder, "--out", out, *FLAGS, *flags, prelude=prelude)
    text = started.communicate(timeout=300)[0]  # which lasts until every copy has closed the pipe
    return started.returncode, text


@pytest.mark.parametrize("flags", [(), ("--substack", "all")])
def test_days_in_several_processes_equal_the_stream(long_run, tmp_path, flags):
    status, text = run(long_run[0], tmp_path, *flags, in_each_copy="None")
    assert (status, text.count("a copy")) == (0, 2), text
    assert_equal_results(oi.open_store(tmp_path), long_run[1])


def test_the_work_of_a_process_that_dies_is_done_all_the_same(long_run, tmp_path):
    status, text = run(long_run[0], tmp_path, in_each_copy="os._exit(9)")
    assert status == 0 and "a copy" in text, text
    assert_equal_results(oi.open_store(tmp_path), long_run[1])


def test_a_killed_run_leaves_no_process_behind_and_resumes(long_run, tmp_path):
    kill = "os.getppid() == PARENT and os.kill(PARENT, signal.SIGKILL)"
    status, _ = run(long_run[0], tmp_path, in_each_copy=kill)
    assert status == -9
    assert run(long_run[0], tmp_path, in_each_copy="None")[0] == 0
    assert_equal_results(oi.open_store(tmp_path), long_run[1])


def test_a_memory_limit_with_room_for_one_process_is_kept(long_run, tmp_path):
    status, text = run(long_run[0], tmp_path, "--memory", "500MB", in_each_copy="None")
    assert status == 0 and "a copy" not in text, text
