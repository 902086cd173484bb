import { cpus, totalmem } from "node:os";
import { join } from "node:path";
import { formatBytes } from "../src/base/words.ts";
import { HEADING, line, type Row } from "./rows.ts";
import { PYTHON, removeFolders } from "./workbench.ts";

type Suite = () => AsyncGenerator<Row>;

/** Every function that a file in bench/suites exports is a suite of that name. */
async function findSuites(): Promise<Map<string, Suite>> {
  const folder = join(import.meta.dir, "suites");
  const suites = new Map<string, Suite>();
  for (const file of [...new Bun.Glob("*.ts").scanSync(folder)].sort()) {
    const exported: Record<string, Suite> = await import(join(folder, file));
    for (const [name, suite] of Object.entries(exported)) suites.set(name, suite);
  }
  return suites;
}

const suites = await findSuites();
const asked = process.argv.slice(2);
if (!Bun.which(PYTHON) || asked.some((name) => !suites.has(name))) {
  console.error(`Usage: make bench [SUITES="${[...suites.keys()].join(" ")}"]`);
  console.error("It needs Linux, and installs the peers from bench/requirements.txt.");
  process.exit(2);
}

const machine = `${cpus().length} cores (${cpus()[0]?.model}), ${formatBytes(totalmem())}, Bun ${Bun.version}`;
console.log(`${machine}\n\n${HEADING}`);
for (const [name, suite] of suites) {
  if (asked.length > 0 && !asked.includes(name)) continue;
  try {
    for await (const row of suite()) console.log(line(row));
  } finally {
    removeFolders();
  }
}
