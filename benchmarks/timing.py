"""Timing and reporting for the benchmark scripts."""

import time


def best_times(*functions, repeats=3):
    """The shortest time of each function, in seconds. They take turns, to share any noise."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for position, function in enumerate(functions):
            time.sleep(0.3)  # lets the idle threads of the last contender stop spinning
            start = time.perf_counter()
            function()
            best[position] = min(best[position], time.perf_counter() - start)
    return best


def report(case, ours, peer, theirs):
    """Print one comparison, with the ratio of our time to the peer's."""
    times = f"{ours:9.5f} s   {peer:<24} {theirs:9.5f} s"
    print(f"{case:<44} {times}   ours / its {ours / theirs:.2g}", flush=True)
