"""The wheel's command behaves as the one that Cargo builds."""

import json
import os
import signal
import subprocess
import sys

import pytest
from support import COMMAND, CYCLE, DELIVER, ENDLESS, RETRY, TESTDATA, write_files

needs_posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and descriptors")
PROOF = TESTDATA / "certificates/v1-pmax.json"


def run(*arguments, **keywords):
    return subprocess.run(arguments, capture_output=True, text=True, check=False, **keywords)


@pytest.mark.parametrize("command", [[COMMAND], [sys.executable, "-m", "gvi_check"]])
def test_it_has_its_own_name_and_arguments(command):
    assert "Usage: gvi-check [OPTIONS]" in run(*command, "--help").stdout
    output = run(*command, "retry.all", "--prop", DELIVER, cwd=TESTDATA).stdout
    assert "Command line arguments: retry.all --prop 'Pmax" in output
    assert "Certified bounds: [0.8695652173, 0.8695652174]" in output


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ([RETRY, "--prop", DELIVER], 0),
        (["missing.tra"], 1),
        (["--no-such-flag"], 2),
        ([RETRY, "--prop", DELIVER, "--timeout", "0"], 3),
        (["verify", RETRY, "--prop", 'Pmin=? [F "goal"]', "--certificate", PROOF], 4),
    ],
)
def test_each_exit_status_comes_with_one_json_document(arguments, status):
    ran = run(COMMAND, *arguments, "--json")
    assert (ran.returncode, json.loads(ran.stdout)["version"]) == (status, 1)
    assert "Traceback" not in ran.stderr


def test_it_does_not_import_numpy():
    ran = run(sys.executable, "-X", "importtime", "-m", "gvi_check", "--version")
    assert "gvi_check._native" in ran.stderr and "numpy" not in ran.stderr


def test_it_prints_warnings(tmp_path):
    ran = run(COMMAND, *write_files(tmp_path, {"m.tra": "2 1\n0 1 1\n"}))
    assert "warning: 1 state has no transition" in ran.stderr


@needs_posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_bounds_and_status_3(tmp_path, stop):
    arguments = [COMMAND, *write_files(tmp_path, CYCLE), "--prop", ENDLESS]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, **pipes) as process:
        next(line for line in process.stdout if line.startswith("Model checking property"))
        process.send_signal(stop)
        assert "Certified bounds: [0, 1]" in process.stdout.read()
        assert "KeyboardInterrupt" not in process.stderr.read()
    assert process.returncode == 3


@needs_posix
def test_a_closed_pipe_ends_it_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [COMMAND, RETRY, "--prop", DELIVER]
    ran = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")


@needs_posix
def test_a_closed_stdout_does_not_spill_into_a_file(tmp_path):
    proof = tmp_path / "proof.json"
    arguments = [COMMAND, RETRY, "--prop", DELIVER, "--certificate", proof]
    assert run("sh", "-c", '"$@" >&-', "sh", *arguments).returncode == 0
    assert json.loads(proof.read_text())["format"] == "gvi-check certificate"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_file_s_name_need_not_be_utf_8(tmp_path):
    (path,) = write_files(tmp_path, {os.fsdecode(b"\xff.tra"): "1 1\n0 0 1\n"})
    assert json.loads(run(COMMAND, path, "--json").stdout)["model"]["states"] == 1
