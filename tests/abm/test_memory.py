import pytest

import fadeout as fo
from abm import memory

LAYOUTS = {
    "a batch job": {
        "proc/self/cgroup": "0::/batch/job_7/step_0\n",
        "sys/fs/cgroup/batch/job_7/memory.max": "200000000\n",
        "sys/fs/cgroup/batch/job_7/step_0/memory.max": "max\n",
    },
    "a container, with version 1": {
        "proc/self/cgroup": "5:cpu,cpuacct:/box/1\n4:memory:/box/1\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "200000000\n",
    },
}


@pytest.mark.parametrize("files", LAYOUTS.values(), ids=LAYOUTS)
def test_a_jobs_own_limit_counts(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    limits = memory._group_limits(tmp_path)
    monkeypatch.setattr(memory, "_group_limits", lambda: limits)
    with pytest.raises(fo.FadeoutError, match=r"would take 0.2 GB, and the limit .* 0.1 GB"):
        fo.simulate("sis", runs=5_000_000, keep="outcomes")


def test_other_systems_have_no_groups(tmp_path):
    assert memory._group_limits(tmp_path) == []
