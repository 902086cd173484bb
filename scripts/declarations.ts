import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { rolldown } from "rolldown";
import { dts } from "rolldown-plugin-dts";

const ROOT = join(import.meta.dir, "..");

/** The types of what src/index.ts exports, and nothing else, as one file. */
export async function declarations(): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), "edata-types-"));
  try {
    const tsc = [process.execPath, join(ROOT, "node_modules/typescript/bin/tsc"), "--project", ROOT];
    const emit = ["--noEmit", "false", "--noCheck", "--declaration", "--emitDeclarationOnly", "--stripInternal"];
    const result = Bun.spawnSync([...tsc, ...emit, "--rootDir", ROOT, "--outDir", folder]);
    if (!result.success) throw new Error(`tsc failed:\n${result.stdout}${result.stderr}`);
    const bundle = await rolldown({
      input: join(folder, "src", "index.d.ts"),
      external: /^[@a-z][\w./-]*$/,
      experimental: { attachDebugInfo: "none" },
      plugins: [dts({ dtsInput: true, tsconfig: false })],
    });
    const { output } = await bundle.generate({ format: "es" });
    return `// Written from src/index.ts by "make generate".\n${output[0].code.trimEnd()}\n`;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
