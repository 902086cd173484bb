import { Dataset, type Table } from "edata";

// Like Python's import of Polars, loading edata's own code is not timed.
await Dataset.load("lookup");

const started = performance.now();
const { data } = await Dataset.load<Table>("table");
const answer = [data.numRows, data.getChild("note").at(data.numRows - 1)];
console.log(JSON.stringify({ ms: performance.now() - started, answer }));
