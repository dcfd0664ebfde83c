import pytest

from restore_cli import control_groups
from restore_cli.jobs import memory
from restore_cli.jobs.request import Options


@pytest.mark.parametrize(
    ("membership", "mount", "limit", "usage", "none"),
    [
        ("0::/slurm/job/step", "", "memory.max", "memory.current", "max"),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job/step",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            2**63 - 4096,
        ),
    ],
)
def test_the_limit_of_an_enclosing_group_is_obeyed(
    tmp_path, monkeypatch, membership, mount, limit, usage, none
):
    (tmp_path / "membership").write_text(membership)
    monkeypatch.setattr(control_groups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(control_groups, "_MOUNT", tmp_path)
    for name, most in ("slurm", none), ("slurm/job", 5_000_000), ("slurm/job/step", none):
        group = tmp_path / mount / name
        group.mkdir(parents=True)
        (group / limit).write_text(f"{most}\n")
        (group / usage).write_text("4000000\n")
        (group / "memory.stat").write_text("inactive_file 1000000\ntotal_inactive_file 1000000\n")
    assert memory.budget(Options()) == pytest.approx(0.7 * 2_000_000, abs=1)


def test_a_system_without_groups_has_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(control_groups, "_MEMBERSHIP", tmp_path / "absent")
    assert not list(control_groups.memory_rooms())
