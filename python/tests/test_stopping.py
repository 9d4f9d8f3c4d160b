"""Time limits, Ctrl-C, and other threads."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import CYCLE, DELIVER, DELIVERY, ENDLESS, TESTDATA, encloses, write_files

import gvi_check

needs_posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and named pipes")


@pytest.fixture
def cycle(tmp_path):
    return gvi_check.load(*write_files(tmp_path, CYCLE))


def test_a_time_limit_gives_the_bounds_reached(cycle):
    answer = cycle.check(ENDLESS, timeout=0.05)
    assert answer.status == "timeout" and encloses(answer, 1)


@needs_posix
def test_ctrl_c_ends_a_check_and_leaves_the_model_usable(cycle):
    # The timer's thread can send the signal only if the check lets go of the interpreter lock.
    timer = threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            timer.start()
            cycle.check(ENDLESS)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert caught.traceback[-1].name == "check"
    assert cycle.check("P=? [F=2 x=2]").value == 1


@needs_posix
def test_another_thread_can_feed_a_load_and_a_verification(retry, tmp_path):
    pipe = tmp_path / "pipe.drn"
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        pool.submit(pipe.write_bytes, (TESTDATA / "formats/retry.drn").read_bytes() + b"\n" * 2**20)
        assert gvi_check.load(pipe).num_states == 4
        pool.submit(pipe.write_bytes, retry.check(DELIVER, certificate=True).certificate)
        assert encloses(retry.verify(DELIVER, pipe), DELIVERY)


@needs_posix
def test_ctrl_c_ends_a_load_from_a_silent_pipe(tmp_path):
    pipe = tmp_path / "pipe.drn"
    os.mkfifo(pipe)
    script = (
        "import gvi_check, signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "gvi_check.load(sys.argv[1])"
    )
    process = subprocess.Popen([sys.executable, "-c", script, pipe], stderr=subprocess.PIPE)
    # This returns once the load has opened the other end.
    with open(pipe, "wb"):
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate()[1]


def test_threads_may_share_a_model(retry):
    queries = [f'Pmax=? [F<={steps} "goal"]' for steps in range(4)] * 8
    with ThreadPoolExecutor(4) as pool:
        values = [answer.value for answer in pool.map(retry.check, queries)]
    assert values == pytest.approx([0, 0.6, 0.6, 0.662] * 8)
