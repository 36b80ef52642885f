"""The memory check, on made-up control groups."""

from types import SimpleNamespace

import numpy as np
import pytest

from cdconf import ConformalLasso
from cdconf._utils import memory

GB = 10**9
V1 = "memory.limit_in_bytes"


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    """Puts this process in the given groups, on a machine of 64 GB."""

    def lay_out(own_groups, limits):
        if own_groups:
            (tmp_path / "own").write_text(own_groups)
        for name, limit in limits.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{limit}\n")
        memory.memory_limit.cache_clear()

    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "ALL_GROUPS", tmp_path)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GB))
    yield lay_out
    memory.memory_limit.cache_clear()


@pytest.mark.parametrize(
    ("own_groups", "limits", "gigabytes", "holder"),
    [
        (None, {}, 64, "machine"),
        ("0::/\n", {"memory.max": "max"}, 64, "machine"),
        ("0::/\n", {"memory.max": 100 * GB}, 64, "machine"),
        ("0::/\n", {"memory.max": 2 * GB}, 2, "container"),
        ("0::/a/b\n", {"a/memory.max": 3 * GB, "a/b/memory.max": 5 * GB}, 3, "container"),
        ("0::/a/b\n", {"a/b/memory.max": 5 * GB, "a/c/memory.max": GB}, 5, "container"),
        ("0::/a:b\n", {}, 64, "machine"),
        ("4:memory:/\n0::/\n", {f"memory/{V1}": 2**63 - 4096}, 64, "machine"),
        ("4:memory:/docker/a\n", {f"memory/{V1}": 2 * GB}, 2, "container"),
        (
            "5:cpu:/b\n4:memory:/a\n",
            {f"memory/a/{V1}": 4 * GB, f"memory/b/{V1}": 1},
            4,
            "container",
        ),
    ],
)
def test_the_tightest_limit_binds(lay_out, own_groups, limits, gigabytes, holder):
    lay_out(own_groups, limits)
    memory.check_memory("This", gigabytes * GB)
    with pytest.raises(MemoryError, match=f"this {holder} has {gigabytes}.0 GB"):
        memory.check_memory("This", gigabytes * GB + 1)


def test_a_fit_beyond_the_container_is_refused(lay_out):
    lay_out("0::/\n", {"memory.max": 10**6})
    X = np.random.default_rng(0).normal(size=(10_000, 20))
    with pytest.raises(MemoryError, match=r"Fitting this X .* this container"):
        ConformalLasso().fit(X, X[:, 0])
