"""Libraries that share one limit on their threads."""

from types import SimpleNamespace

import pytest

from cdconf._utils import threads


@pytest.mark.parametrize("n_per_thread", [0, 1])
def test_two_controllers_of_one_limit_restore_it(n_per_thread, monkeypatch):
    limits = [4]
    controller = SimpleNamespace(
        internal_api="openblas", get_num_threads=lambda: limits[-1], set_num_threads=limits.append
    )
    found = [controller] * n_per_thread, [controller] * (2 - n_per_thread)
    monkeypatch.setattr(threads, "_find_libraries", lambda n_modules: found)
    with threads.one_thread():
        assert limits[-1] == 1
    assert limits[-1] == 4
