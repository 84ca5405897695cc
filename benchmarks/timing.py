"""Timing two pieces of work against each other."""

import statistics
import time


def alternate(*works, budget=6.0, least=5):
    """Run each in turn, after a warm-up. Return the median times and the answers."""
    answers, rounds = [work() for work in works], []
    while len(rounds) < least or (sum(map(sum, rounds)) < budget and len(rounds) < 300):
        rounds.append([seconds(work) for work in works])
    return [statistics.median(each) for each in zip(*rounds, strict=True)], answers


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
