import os
import signal

import pytest

from hps_fg.runtime import background


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(background, "core_count", lambda: 2)


def test_work_goes_to_another_process_and_comes_back_here_if_that_dies(two_cores):
    with background.background():
        other = background.start("os", "getpid")()
        with pytest.raises(ValueError, match=r"math domain|nonnegative"):
            background.start("math", "sqrt", -1)()
        os.kill(other, signal.SIGKILL)
        assert other != background.start("os", "getpid")() == os.getpid()
    assert not background.has_background()


def test_no_process_is_started_for_a_module_that_is_loaded(two_cores):
    with background.background("os"):
        assert background.start("os", "getpid")() == os.getpid()
