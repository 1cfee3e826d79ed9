"""Time obspy-interf against its peers, from files to stacks: python benchmarks/speed/run.py

Makes the data, installs each peer from PyPI into an environment of its own, runs the programs in turn, checks the lag
of every result, and prints wall time, CPU time, memory and ratios. It needs the test extra, Linux or macOS, 10 GB of
disk, and an otherwise idle machine.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import svd_stacks
from workloads import WORKLOADS

import obspy_interf as oi

COMMAND = str(Path(sys.executable).with_name("obspy-interf"))
PEERS = {
    "noisepy": ["noisepy-seis==0.9.93"],
    "msnoise": ["msnoise==1.6.5", "sqlalchemy<2", "pandas<2", "numpy<2"],
    "yam": ["yam==0.7.3"],
}
RIVALS = {"W1": ("noisepy", "msnoise"), "W2": ("yam", "noisepy"), "W5": ("noisepy",)}
VARIANTS = {
    "W1": [
        *("--operator coherence", "--operator phase", "--normalize ram --whiten smooth", "--normalize adaptive"),
        "--memory 500MB",
    ],
    "W2": ["--remove-response"],
    "month": ["--endtime 2020-01-04"],
    "slow": ["--endtime 2020-01-21"],
}
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

# A process inherits the peak memory of the one that it was forked from, so a small one must stand in between.
LAUNCHER = """
import json, os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print("\\n" + json.dumps([status, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak]))
"""


def timed(command, environment=()):
    """Run a command; return its wall time and CPU time in s, and the peak memory of all its processes in bytes."""
    with tempfile.TemporaryFile("w+") as log:
        words = [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)]
        launcher = psutil.Popen(words, stdout=log, stderr=log, env=os.environ | dict(environment))
        sizes, ended = [0], threading.Event()

        def watch():
            while not ended.wait(0.25):
                with suppress(psutil.Error):
                    sizes.append(sum(child.memory_info().rss for child in launcher.children(recursive=True)))

        threading.Thread(target=watch).start()
        launcher.communicate()
        ended.set()
        log.seek(0)
        lines = log.read().splitlines()
    status, wall, cpu, peak = json.loads(lines[-1])
    if status:
        sys.exit("\n".join([f"Failed: {command}", *lines[-20:]]))
    return wall, cpu, max(peak, *sizes)


def timed_ours(data, out, *extra, environment=()):
    shutil.rmtree(out, ignore_errors=True)
    flags = WORKLOADS[data.name].flags
    return timed(
        [COMMAND, "correlate", data / "sds", "--inventory", data / "stations.xml", "--out", out, *flags, *extra],
        environment,
    )


def run_ours(workload, data, out, *extra, environment=()):
    figures = timed_ours(data, out, *extra, environment=environment)
    lags = [
        (t.stats.interf.source.split(".")[1], t.stats.station, t.times("timestamp")[t.data.argmax()])
        for t in oi.open_store(out).stack().select(channel="ZZ")
    ]
    return figures, lag_error(workload, lags)


def run_peer(name, workload, data, out, environments, python):
    interpreter = environments / name / "bin/python"
    if not (environments / name / "installed").exists():
        subprocess.run([python, "-m", "venv", environments / name], check=True)
        install = [interpreter, "-m", "pip", "install", "--quiet"]
        if name == "noisepy":  # it declares Python 3.10, and the flag that overrides that would do so for these too
            subprocess.run([*install, "obspy", "pyasdf", "numba", "numpy<2", "scipy==1.12.0", "pandas<2"], check=True)
            install.append("--ignore-requires-python")
        subprocess.run([*install, *PEERS[name]], check=True)
        (environments / name / "installed").touch()
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)

    def step(word):
        return [interpreter, Path(__file__).absolute().with_name(f"drive_{name}.py"), word, data, out, workload.channel]

    timed(step("prepare"))
    figures = timed(step("run"), ONE_BLAS_THREAD)
    listed = subprocess.run(step("lags"), check=True, capture_output=True, text=True).stdout
    return figures, lag_error(workload, json.loads(listed.splitlines()[-1]))


def lag_error(workload, lags):
    """Return the largest error of any pair's peak, in samples."""
    if len(lags) != workload.pairs:
        sys.exit(f"{workload.name}: {len(lags)} results for {workload.pairs} pairs")
    return max((round((lag - workload.lag(a, b)) * workload.output_rate) for a, b, lag in lags), key=abs)


def report(name, runs, ours=None):
    wall, cpu, peak = (statistics.median(figures[i] for figures, _ in runs) for i in range(3))
    ratio, error = f"{wall / ours:8.2f}" if ours else "", runs[0][1]
    print(f"  {name:34}{wall:9.2f}{cpu:9.2f}{peak / 1e9:9.2f}{error:>11}{ratio}", flush=True)
    return wall


def start_up(work):
    def best(*command):
        return min(timed(command)[0] for _ in range(5))

    bare, both = (best(sys.executable, "-c", f"import {names}") for names in ("obspy", "obspy, obspy_interf"))
    print(
        f"Start-up: import obspy_interf adds {both - bare:.3f} s to import obspy; "
        f"--help takes {best(COMMAND, '--help'):.2f} s"
    )
    small = WORKLOADS["W1"]
    with tempfile.TemporaryDirectory() as empty:
        cold, warm = (
            run_ours(small, small.make(work), work / "out", environment={"NUMBA_CACHE_DIR": empty})[0][0] for _ in "12"
        )
    print(f"          W1 takes {cold:.1f} s with a cold cache, {cold / warm:.1f} times its {warm:.2f} s")


def cost_model(work):
    """Fit wall time to start-up, channel-days and pair-days from three runs on W1's files, and predict from that."""
    data = WORKLOADS["W1"].make(work)
    choices = ((2, 1, ["--pair", "S000", "S001"]), (48, 47, ["--source", "S000"]), (48, 1128, []))
    times = np.median([[timed_ours(data, work / "out", *flags)[0] for *_, flags in choices] for _ in range(21)], axis=0)
    fixed, channel, pair = np.linalg.solve([(1, channels, pairs) for channels, pairs, _ in choices], times)
    print(f"Model: {fixed:.2f} s + {1e3 * channel:.1f} ms a channel-day + {1e3 * pair:.3f} ms a pair-day")
    print(f"       predicts {fixed + 480 * channel + WORKLOADS['W3'].pairs * pair:.1f} s for W3", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "parts", nargs="*", default=["start", "W1", "W2", "model", "W3", "W4", "W5", "month", "slow"], help="[all]"
    )
    parser.add_argument("--work", type=Path, default=Path("build/benchmark"), help="for data, results and environments")
    parser.add_argument("--python", default=sys.executable, help="the Python of the peers")
    parser.add_argument("--peers", nargs="*", default=list(PEERS), help="[all]")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peer-repeats", type=int, default=1)
    options = parser.parse_args()
    work, out = options.work.absolute(), options.work.absolute() / "out"
    for part in options.parts:
        if part in ("start", "model"):
            (start_up if part == "start" else cost_model)(work)
            continue
        workload = WORKLOADS["W1" if part == "W4" else part]
        data = workload.make(work)
        if part == "W4":
            for method, ours, plain in svd_stacks.measure(workload, data):
                print(
                    f"W4 {method}: {ours:.1f} s against {plain:.0f} s for a plain loop, ratio {plain / ours:.1f}",
                    flush=True,
                )
            continue
        for extra in ("", *VARIANTS.get(part, ())):  # warms numba's cache
            timed_ours(data, out, "--endtime", "2020-01-01T02", *extra.split() * ("--endtime" not in extra))
        title = f"{part}: {workload.stations} stations, {workload.rate} Hz, {workload.days} d"
        print(f"{title:36}{'wall (s)':>9}{'CPU (s)':>9}{'GB':>9}{'lag error':>11}{'ratio':>8}")
        rivals = [name for name in RIVALS.get(part, ()) if name in options.peers and not options.no_peers]
        runs = {name: [] for name in ("obspy-interf", *rivals)}
        for repeat in range(options.repeats):
            for name, own in runs.items():
                if name in PEERS and repeat >= options.peer_repeats:
                    continue
                own.append(
                    run_peer(name, workload, data, out, work / "peers", options.python)
                    if name in PEERS
                    else run_ours(workload, data, out)
                )
        ours = report("obspy-interf", runs.pop("obspy-interf"))
        for name, own in runs.items():
            report(PEERS[name][0], own, ours)
        for extra in VARIANTS.get(part, ()):
            repeated = [(timed_ours(data, out, *extra.split()), "") for _ in range(options.repeats)]
            report(extra, repeated, ours)


if __name__ == "__main__":
    main()
