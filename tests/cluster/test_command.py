"""The command under Open MPI. Needs the path of a build with the feature `mpi` in RIEMOPT."""

import gzip
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

# A guard against a hang, not a measure of speed.
TIMEOUT_SECONDS = 120
TRANSPORTS = {"shared memory": "self,vader", "loopback": "self,tcp"}
ENDLESS = ["fd3d:3000x5x4", "-p", 2, "--method", "steepest", "--tol", 1e-14]


def start(ranks, *arguments, transport="shared memory", wrapper=()):
    settings = {"pml": "ob1", "btl": TRANSPORTS[transport], "btl_tcp_if_include": "lo", "oob_tcp_if_include": "lo"}
    # Once a rank has ended with a failure, mpirun would wait a second for the others.
    settings["odls_base_sigkill_timeout"] = "0"
    environment = os.environ | {f"OMPI_MCA_{name}": value for name, value in settings.items()}
    launcher = ["mpirun", "--quiet", "--oversubscribe", "--allow-run-as-root", "-n", ranks] if ranks else []
    command = map(str, [*launcher, *wrapper, os.environ["RIEMOPT"], "eigs", *arguments])
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(list(command), env=environment, text=True, **pipes)


def finish(process, text=None):
    try:
        output, errors = process.communicate(text, timeout=TIMEOUT_SECONDS)
    finally:
        process.terminate()
    return process.returncode, output, errors


def report(ranks, *arguments, **options):
    status, output, errors = finish(start(ranks, *arguments, "--json", **options))
    assert status == 0, errors
    return json.loads(output)


def grid_values(*sides):
    x, y, z = (4 * np.sin(np.arange(1, side + 1) * np.pi / (2 * side + 2)) ** 2 for side in sides)
    return np.sort(np.add.outer(np.add.outer(x, y), z), axis=None)[::-1]


def hermitian(unit=1):
    half = sp.random(400, 400, 0.02, random_state=1) * unit
    return sp.coo_matrix(half + half.conj().T)


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
@pytest.mark.parametrize("method", ["auto", "chebyshev", "lanczos", "nesterov", "cg", "steepest"])
def test_each_method_finds_the_grids_values(ranks, method):
    transport = "loopback" if ranks == 3 else "shared memory"
    found = report(ranks, "fd3d:7x8x9", "-p", 4, "--method", method, transport=transport)
    assert (found["n"], found.get("ranks", 1)) == (504, ranks)
    np.testing.assert_allclose(found["eigenvalues"], grid_values(7, 8, 9)[:4], rtol=1e-8)


def test_the_lowest_modes_under_a_mass_take_about_as_many_steps_on_any_ranks(tmp_path):
    scipy.io.mmwrite(tmp_path / "mass.mtx", 2 * sp.eye(24 * 17 * 15))
    request = ["fd3d:24x17x15", "-p", 5, "--which", "smallest", "--mass", tmp_path / "mass.mtx"]
    alone = report(1, *request, "--preconditioner", "multigrid")
    for found in [alone, *(report(ranks, *request) for ranks in (2, 3, 4))]:
        assert (found["method"], found["preconditioner"]) == ("lobpcg", "multigrid")
        assert found["iterations"] <= 1.2 * alone["iterations"]
        np.testing.assert_allclose(found["eigenvalues"], grid_values(24, 17, 15)[::-1][:5] / 2, rtol=1e-8)


@pytest.mark.skipif("RIEMOPT_DATA" not in os.environ, reason="needs RIEMOPT_DATA")
@pytest.mark.parametrize(
    ("name", "which"),
    [("ukerbe1.mtx", "largest"), ("bcsstk13.mtx", "largest"), ("SiH4.mtx", "smallest"), ("ca-GrQc.mtx", "largest")],
)
@pytest.mark.parametrize(("ranks", "count"), [(2, 24), (3, 6), (4, 24)])
def test_real_matrices_have_their_reference_values(name, which, ranks, count):
    folder = Path(os.environ["RIEMOPT_DATA"]) / "matrices"
    expected = json.loads((folder / "reference.json").read_text())[name][which][:count]
    found = report(ranks, folder / name, "-p", count, "--which", which)
    np.testing.assert_allclose(found["eigenvalues"], expected, rtol=0, atol=1e-8 * found["norm"])


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_run_repeats_bit_for_bit(tmp_path, transport):
    paths = [tmp_path / f"{k}.npy" for k in range(2)]
    for path in paths:
        report(3, "fd3d:20x21x22", "-p", 24, "--threads", 2, "--seed", 5, "--vectors", path, transport=transport)
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize(("name", "unit"), [("a.mtx", 1), ("a.mtx", 1 + 2j), ("a.mtx.gz", 1), ("a.npz", 1 + 2j)])
def test_files_go_in_and_vectors_come_out_and_resume(tmp_path, name, unit):
    matrix = hermitian(unit)
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix, symmetry="symmetric" if unit == 1 else "hermitian")
    (tmp_path / "a.mtx.gz").write_bytes(gzip.compress((tmp_path / "a.mtx").read_bytes()))
    sp.save_npz(tmp_path / "a.npz", matrix)
    arguments = [tmp_path / name, "-p", 5, "--method", "cg"]
    files = ["--vectors", tmp_path / "x.npy", "--history", tmp_path / "h.csv", "--plot", tmp_path / "p.svg"]
    cold = report(3, *arguments, *files)
    vectors = np.load(tmp_path / "x.npy")
    np.testing.assert_allclose(cold["eigenvalues"], np.linalg.eigvalsh(matrix.toarray())[:-6:-1], rtol=1e-10)
    np.testing.assert_allclose(matrix @ vectors, vectors * cold["eigenvalues"], atol=1e-8 * cold["norm"])
    assert "n = 400" in (tmp_path / "p.svg").read_text()
    assert report(2, *arguments, "--start", tmp_path / "x.npy")["iterations"] < cold["iterations"] / 2


def test_standard_input_and_more_ranks_than_rows_serve():
    status, output, _ = finish(start(4, "-", "-p", 2, "--json"), "2 1\n1 2\n")
    assert status == 0
    np.testing.assert_allclose(json.loads(output)["eigenvalues"], [3, 1])


def test_without_a_launcher_it_is_the_plain_command():
    assert report(0, "fd3d:7x8x9", "-p", 1, "--near", 3)["shift_invert"]


def assert_one_message(result, status, words):
    assert (result[0], result[2].count("error:"), result[2].count(words)) == (status, 1, 1), result


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["fd3d:4x4x4", "-p", 0], 2, "1 or more"),
        (["fd3d:4x4x4", "-p", 65], 1, "exceeds the matrix size"),
        (["fd3d:4x4", "-p", 1], 1, "three whole numbers"),
        (["fd3d:99999x99999x99999", "-p", 1], 1, "out of memory"),
        (["absent.mtx", "-p", 1], 1, "absent.mtx"),
        (["fd3d:4x4x4", "-p", 1, "--start", "fd3d:2x2x2"], 1, "the start"),
        (["fd3d:4x4x4", "-p", 1, "--near", 1], 1, "needs a factorisation"),
        (["fd3d:4x4x4", "-p", 1, "--mass", "fd3d:4x4x4"], 1, "needs a factorisation"),
        (["fd3d:4x4x4", "--interval", 0, 1], 1, "needs a factorisation"),
        (["fd3d:4x4x4", "-p", 1, "--vectors", "absent/x.npy"], 1, "cannot write"),
    ],
)
def test_bad_input_gets_one_message(arguments, status, words):
    assert_one_message(finish(start(3, *arguments)), status, words)


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize(("last_line", "words"), [("400 400 oops", "line 402"), ("400 1 7", "not symmetric")])
def test_a_fault_that_only_the_last_rank_finds_ends_all(tmp_path, transport, last_line, words):
    lines = ["%%MatrixMarket matrix coordinate real general", "400 400 400", *(f"{i} {i} 1" for i in range(1, 400))]
    (tmp_path / "a.mtx").write_text("\n".join([*lines, last_line]))
    assert_one_message(finish(start(3, tmp_path / "a.mtx", "-p", 1, transport=transport)), 1, words)


def test_a_write_that_fails_halfway_leaves_the_old_file(tmp_path):
    path = tmp_path / "x.csv"
    path.write_text("old")
    # MPI's own files need some megabytes.
    limited = ["bash", "-c", 'trap "" XFSZ; ulimit -f 9000; exec "$@"', "-"]
    arguments = ["fd3d:30x31x32", "-p", 24, "--max-iterations", 0, "--vectors", path]
    result = finish(start(3, *arguments, wrapper=limited, transport="loopback"))
    assert_one_message(result, 1, "cannot write")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_limit_on_addresses_holds_for_each_rank_and_not_for_their_sum():
    # The solver asks for 14 blocks of 216,000 x 64, which are 1.55 GB in all.
    arguments = ["fd3d:60x60x60", "-p", 64, "--method", "cg", "--max-iterations", 0, "--threads", 1]
    limited = ["bash", "-c", 'ulimit -v 1300000; exec "$@"', "-"]
    assert_one_message(finish(start(1, *arguments, wrapper=limited)), 1, "out of memory")
    status, _, errors = finish(start(4, *arguments, wrapper=limited))
    assert (status, errors.count("iteration limit")) == (3, 1), errors


def assert_ended_early(result, reason, path):
    status, output, errors = result
    assert (status, json.loads(output)["stop_reason"], errors.count("not converged")) == (3, reason, 1)
    np.testing.assert_allclose(np.load(path).T @ np.load(path), np.eye(2), atol=1e-12)


def test_a_time_limit_ends_all_with_the_best_pairs(tmp_path):
    result = finish(start(3, *ENDLESS, "--max-time", 0.2, "--json", "--vectors", tmp_path / "x.npy"))
    assert_ended_early(result, "max_time", tmp_path / "x.npy")


def ranks_once_solving(launcher, count):
    """A rank catches SIGUSR1 from the moment that its solve begins."""

    def is_solving(rank):
        fields = dict(line.split(":", 1) for line in Path(f"/proc/{rank}/status").read_text().splitlines())
        return fields["Name"].strip() == "riemopt" and int(fields["SigCgt"], 16) >> (signal.SIGUSR1 - 1) & 1

    deadline = time.monotonic() + TIMEOUT_SECONDS
    while time.monotonic() < deadline and launcher.poll() is None:
        lists = Path(f"/proc/{launcher.pid}/task").glob("*/children")
        ranks = [int(rank) for children in lists for rank in children.read_text().split()]
        if len(ranks) == count and all(map(is_solving, ranks)):
            return ranks
        time.sleep(0.05)
    raise AssertionError(finish(launcher))


@pytest.mark.parametrize(("target", "number"), [("rank", "SIGINT"), ("rank", "SIGTERM"), ("launcher", "SIGUSR1")])
def test_a_signal_ends_all_with_the_best_pairs(tmp_path, target, number):
    launcher = start(3, *ENDLESS, "--json", "--vectors", tmp_path / "x.npy")
    ranks = ranks_once_solving(launcher, 3)
    os.kill(ranks[-1] if target == "rank" else launcher.pid, signal.Signals[number])
    assert_ended_early(finish(launcher), "interrupted", tmp_path / "x.npy")


def test_an_interrupt_of_the_launcher_leaves_no_rank_behind():
    launcher = start(3, *ENDLESS)
    ranks = ranks_once_solving(launcher, 3)
    launcher.send_signal(signal.SIGINT)
    assert finish(launcher)[0] != 0
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while any(Path(f"/proc/{rank}/exe").exists() for rank in ranks):
        assert time.monotonic() < deadline
        time.sleep(0.05)
