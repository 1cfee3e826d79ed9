import pytest

from obspy_interf.core.resources import machine_memory


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [
        ("0::/slurm/job_7/step_0/task_0", "", "memory.max"),
        ("5:memory:/slurm/job_7/step_0", "memory", "memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_batch_job_is_found_above_its_step(tmp_path, line, folder, name):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"3:cpu,cpuacct:/other\n{line}\n")
    for group, limit in (("", "max"), ("other", 5), ("slurm/job_7", 123_000_000), ("slurm/job_7/step_0", 2**63 - 4096)):
        (tmp_path / "sys/fs/cgroup" / folder / group).mkdir(parents=True, exist_ok=True)
        (tmp_path / "sys/fs/cgroup" / folder / group / name).write_text(f"{limit}\n")
    assert machine_memory(tmp_path) == 123_000_000
