"""One piece of work in DuckDB, on every core, from file to file: WORK INPUT OUTPUT."""

import sys
from pathlib import Path

import duckdb
import pyarrow as pa

QUERIES = {
    "copy": "from source",
    "join": "from source join lookup using (key)",
    "sort": "from source order by value",
    "group": "select category, min(id) as id, sum(value) as value from source group by category",
    "filter": "from source where key < 50000",
    "diff": "select source.* from source full join old using (id) where source is distinct from old",
}


def provide(name: str, path: Path) -> None:
    if path.suffix == ".arrow":
        duckdb.register(name, pa.ipc.open_file(pa.memory_map(str(path))).read_all())
    elif path.suffix == ".jsonl":
        # A record with many keys would otherwise be read as one map.
        duckdb.execute(f"create view {name} as from read_json('{path}', map_inference_threshold = -1)")
    else:
        duckdb.execute(f"create view {name} as from '{path}'")


work, source, output = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
provide("source", source)
if work == "join":
    provide("lookup", source.with_stem("lookup"))
if work == "diff":
    provide("old", source.with_stem("old"))
if output.suffix == ".arrow":
    batches = duckdb.sql(QUERIES[work]).to_arrow_reader(65_536)
    with pa.ipc.new_file(str(output), batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
else:
    duckdb.execute(f"copy ({QUERIES[work]}) to '{output}'")
