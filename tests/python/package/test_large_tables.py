import edata
import pyarrow as pa
from edata._values import parcel
from edata._values.tables import plain
from generated import assert_same


def test_a_table_that_is_cut_into_chunks_and_streams_keeps_its_value_and_its_hash(project, monkeypatch):
    numbers = [None if row % 7 == 0 else row for row in range(200_000)]
    texts = pa.array([number and f"row {number}" for number in numbers[1:]] + [""], pa.large_string())
    table = pa.table({"number": numbers, "text": texts})
    edata.Dataset("whole", table).dump()
    # Tables are cut from half a gigabyte on.
    monkeypatch.setattr(parcel, "STREAM_BYTES", 1_000_000)
    monkeypatch.setattr(plain, "CHUNK_BYTES", 700_000)
    edata.Dataset("cut", table).dump()
    assert_same(edata.load("cut", as_="arrow"), table)
    assert project.pin("cut")["hashes"] == project.pin("whole")["hashes"]
