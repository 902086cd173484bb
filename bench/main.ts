import { cpus, totalmem } from "node:os";
import { formatBytes } from "../src/base/words.ts";
import { arrays, largeArrays } from "./arrays.ts";
import { chains } from "./chains.ts";
import { cores } from "./cores.ts";
import { filesets } from "./filesets.ts";
import { HEADING, line, type Row } from "./rows.ts";
import { largeTables, tables } from "./tables.ts";
import { PYTHON, removeFolders } from "./workbench.ts";

const SUITES: Record<string, () => AsyncGenerator<Row>> = {
  chains,
  arrays,
  tables,
  cores,
  largeArrays,
  largeTables,
  filesets,
};

const asked = process.argv.slice(2);
const peersFound =
  Bun.which("snakemake") && Bun.which(PYTHON) && Bun.spawnSync([PYTHON, "-c", "import joblib, pandas"]).success;
if (!peersFound || asked.some((name) => !Object.hasOwn(SUITES, name))) {
  console.error(`Usage: bun bench/main.ts [${Object.keys(SUITES).join(" | ")}]…`);
  console.error("It needs Linux, and the peers: apt-get install make snakemake python3-joblib python3-pandas");
  process.exit(2);
}

console.log(
  `${cpus().length} cores (${cpus()[0]?.model}), ${formatBytes(totalmem())}, Bun ${Bun.version}\n\n${HEADING}`,
);
for (const [name, suite] of Object.entries(SUITES)) {
  if (asked.length > 0 && !asked.includes(name)) continue;
  try {
    for await (const row of suite()) console.log(line(row));
  } finally {
    removeFolders();
  }
}
