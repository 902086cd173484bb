import { writeFileSync } from "node:fs";
import { Dataset } from "edata";

const [action, length = "", count = "1"] = process.argv.slice(2);

// Like Python's import of joblib, loading edata's own code is not timed.
await new Dataset({ name: "small", data: [1] }).dump({ existsOk: true });
await Dataset.load("small");

const arrays = Array.from({ length: action === "open" ? 0 : Number(count) }, () => new Float64Array(Number(length)));
for (const array of arrays) for (let i = 0; i < array.length; i++) array[i] = i / 2;

if (action === "write") {
  // The floor: the same bytes go to a file, and nothing else is done.
  const started = performance.now();
  for (const [i, array] of arrays.entries()) writeFileSync(`data/interim/${i}`, array);
  const ms = performance.now() - started;
  const last = await Bun.file(`data/interim/${arrays.length - 1}`)
    .slice(-8)
    .arrayBuffer();
  console.log(JSON.stringify({ ms, answer: new Float64Array(last)[0] }));
} else if (action === "store") {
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
