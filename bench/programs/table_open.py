import json
import time

import polars as pl

started = time.perf_counter()
table = pl.scan_ipc("data/raw/table.arrow")
rows = table.select(pl.len()).collect().item()
answer = [rows, table.select("note").slice(rows - 1).collect().item()]
print(json.dumps({"ms": (time.perf_counter() - started) * 1000, "answer": answer}))
