"""Timing and reporting for the benchmark scripts."""

import time


def times_in_turns(*functions, repeats):
    """The wall times of each function, in seconds. They take turns, to share any noise."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, own in zip(functions, times, strict=True):
            time.sleep(0.3)  # lets the idle threads of the last contender stop spinning
            start = time.perf_counter()
            function()
            own.append(time.perf_counter() - start)
    return times


def best_times(*functions, repeats=3):
    """The shortest wall time of each function, in seconds."""
    return [min(times) for times in times_in_turns(*functions, repeats=repeats)]


def report(case, ours, peer, theirs):
    """Print one comparison, with the ratio of our time to the peer's."""
    times = f"{ours:9.5f} s   {peer:<24} {theirs:9.5f} s"
    print(f"{case:<44} {times}   ours / its {ours / theirs:.2g}", flush=True)
