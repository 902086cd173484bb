import json
import sys
import time

import joblib
import pandas

started = time.perf_counter()
table = joblib.load("table.joblib") if sys.argv[1] == "open" else pandas.read_csv("data/raw/table.csv")
if sys.argv[1] == "store":
    joblib.hash(table)
    joblib.dump(table, "table.joblib")
answer = [len(table), table["note"].iloc[-1]]
print(json.dumps({"ms": (time.perf_counter() - started) * 1000, "answer": answer}))
