"""One simulated stack in memory, streamed in 1 GB, and on Dask workers of one core each.

It needs 8 GB of memory, and 3 GB of temporary disk.
"""

import contextlib
import os
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import distributed
import numpy as np

from benchmarks.harness import Targets, tissues, write_image
from fiji_st._cli.main import main


def seconds(stack, *options):
    output = stack.with_name("out")
    start = time.perf_counter()
    assert main(["analyze", str(stack), "-o", str(output), "--quiet", *options]) == 0
    taken = time.perf_counter() - start
    shutil.rmtree(output)
    print(f"  {' '.join(options)}: {taken:.1f} s", flush=True)
    return taken


@contextlib.contextmanager
def workers(count):
    """The options for a cluster on this machine."""
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    each = {"threads_per_worker": 1, "memory_limit": "3GB", "env": {"FIJI_ST_THREADS": "1"}}
    local |= {"n_workers": count, "scheduler_kwargs": quiet}
    with distributed.LocalCluster(**local, **each) as cluster:
        yield "--memory", "1GB", "--scheduler", cluster.scheduler_address


def run(folder, targets):
    _, image, spacing = next(tissues())
    write_image(small := folder / "small.tif", image[:64], spacing)
    write_image(stack := folder / "stack.tif", np.tile(image[:128], (1, 4, 4)), spacing)
    os.sync()
    seconds(small)
    rounds = [[seconds(stack, "--memory", size) for size in ("16GB", "1GB")] for _ in range(3)]
    in_memory, streamed = np.min(rounds, axis=0)
    targets.at_most("streamed in 1 GB, over the same in memory", streamed / in_memory, 1.1)
    times = []
    for count in (1, 2):
        with workers(count) as options:
            seconds(small, *options, "--memory", "100MB")  # each worker loads the kernels
            times.append(min(seconds(stack, *options) for _ in range(2)))
    targets.at_least("two workers, times one", times[0] / times[1], 1.7)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        run(Path(name), targets)
    targets.finish()
