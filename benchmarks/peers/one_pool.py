"""Clear a pickled pool with whichever graftsim is on the path, and print what that took.

It uses nothing that the release lacks.
"""

import json
import math
import pickle
import resource
import sys
import time
from pathlib import Path

import numpy as np

from graftsim import Pool, optimise

ENOUGH_SECONDS, MOST_REPEATS = 4, 10


def main(path: str) -> None:
    cohort, stage, patients, options, lotteries, limit = pickle.loads(Path(path).read_bytes())
    times, peaks, proved = [], [], True
    while sum(times) < ENOUGH_SECONDS and len(times) < MOST_REPEATS * lotteries:
        for lottery in range(lotteries):
            deadline = time.monotonic() + limit if limit < math.inf else None
            people = cohort, patients, cohort.single_donors, stage
            start = time.process_time()
            matching = optimise(Pool(*people, deadline=deadline, lottery=lottery), **options)
            times.append(time.process_time() - start)
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
            proved &= matching.optimal
    seconds = np.reshape(times, (-1, lotteries)).min(axis=0).mean()
    megabytes = peaks[0] / (2**20 if sys.platform == "darwin" else 2**10)
    reached = next(iter(matching.criteria.values()), len(matching.patients))
    print(json.dumps([seconds, megabytes, reached, proved]))


if __name__ == "__main__":
    main(sys.argv[1])
