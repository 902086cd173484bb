import json
import sys
import time

import joblib
import numpy

if sys.argv[1] == "store":
    array = numpy.arange(int(sys.argv[2]), dtype="float64")
    array /= 2
    started = time.perf_counter()
    joblib.hash(array)
    joblib.dump(array, "big.joblib")
    seconds = time.perf_counter() - started
    answer = joblib.load("big.joblib", mmap_mode="r")[-1]
else:
    started = time.perf_counter()
    answer = joblib.load("big.joblib", mmap_mode="r")[-1]
    seconds = time.perf_counter() - started
print(json.dumps({"ms": seconds * 1000, "answer": float(answer)}))
