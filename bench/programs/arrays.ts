import { Dataset } from "edata";

const [action, length = "", count = "1"] = process.argv.slice(2);

// Like Python's import of joblib, loading edata's own code is not timed.
await new Dataset({ name: "small", data: [1] }).dump({ existsOk: true });
await Dataset.load("small");

if (action === "store") {
  const arrays = Array.from({ length: Number(count) }, () => new Float64Array(Number(length)));
  for (const array of arrays) for (let i = 0; i < array.length; i++) array[i] = i / 2;
  const started = performance.now();
  await new Dataset({ name: "big", data: arrays }).dump();
  const ms = performance.now() - started;
  console.log(JSON.stringify({ ms, answer: (await Dataset.load<Float64Array[]>("big")).data.at(-1)?.at(-1) }));
} else {
  const before = process.memoryUsage.rss();
  const started = performance.now();
  const answer = (await Dataset.load<Float64Array[]>("big")).data.at(-1)?.at(-1);
  console.log(JSON.stringify({ ms: performance.now() - started, answer, added: process.memoryUsage.rss() - before }));
}
