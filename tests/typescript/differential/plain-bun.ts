// Runs the main.ts in the working directory with nothing of edata's, and prints its result or its error as JSON.
import { readFileSync } from "node:fs";

class Dataset {
  constructor(init) {
    Object.assign(this, init);
  }
}
Bun.plugin({
  name: "edata",
  setup: (build) => build.module("edata", () => ({ exports: { Dataset }, loader: "object" })),
});

/** The id of the declaration whose running led to an error. */
function outermostDeclaration(error) {
  const frames = [...String(error.stack).matchAll(/(\/[^\s(]+):(\d+):\d+/g)];
  const [, file, line] = frames.findLast(([, path]) => path.startsWith(process.cwd())) ?? [];
  const [, id] = /#(\d+)$/.exec(file ? readFileSync(file, "utf8").split("\n")[line - 1] : "") ?? [];
  return id === undefined ? undefined : Number(id);
}

try {
  const { main } = await import(`${process.cwd()}/main.ts`);
  console.log(JSON.stringify({ value: (await main()).metadata.descr }));
} catch (error) {
  console.log(JSON.stringify({ error: error.message, declaration: outermostDeclaration(error) }));
}
