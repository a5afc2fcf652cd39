"""The first call of a function in a fresh process, timed in CPU seconds on one thread."""

import os
import subprocess
import sys
import time


def in_fresh_processes(script, engines, arguments, repeats):
    """The shortest time and the number of terms of each engine. They take turns."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    results = [[] for _ in engines]
    for _ in range(repeats):
        for engine, runs in zip(engines, results, strict=True):
            command = [sys.executable, script, engine.__name__, *map(str, arguments)]
            seconds, terms = subprocess.check_output(command, env=environment).split()
            runs.append((float(seconds), int(terms)))
    return [min(runs) for runs in results]


def run_engine(engines):
    """In such a process: prepare the engine that the command names, and time its one call."""
    name, kind, size = sys.argv[1:]
    function = engines[name](kind, int(size))
    start = time.process_time()
    result = function()
    print(time.process_time() - start, len(result))
