import { type Contender, race } from "../measure.ts";
import { type Row, versus } from "../rows.ts";
import { coldBuild, EDATA, inspect, project } from "../workbench.ts";

function fileset(count: number): { cold: Contender; warm: Contender } {
  const files = Array.from({ length: count }, (_, i) => [`data/raw/files/${i % 100}/${i}.txt`, `file ${i}`]);
  const cwd = project({ files: { datasource_name: "files", output_dataset: "files" } }, "", {
    "catalog/datasources/files.json": { files: [{ path: "data/raw/files" }], read: { format: "fileset" } },
    ...Object.fromEntries(files),
  });
  return {
    cold: coldBuild(cwd, { answer: () => inspect(cwd, "files", "data.length"), expected: count }),
    warm: { command: [EDATA, "build"], cwd, answer: (said) => said.startsWith("Nothing to do"), expected: true },
  };
}

export async function* filesets(): AsyncGenerator<Row> {
  const [usual, large] = [fileset(10_000), fileset(100_000)];
  for (const [state, work] of [
    ["cold", "Fileset of 100,000 files, cold"],
    ["warm", "The same, nothing to do"],
  ] as const) {
    const measured = await race({ usual: usual[state], large: large[state] }, 3);
    yield versus(work, measured.large, { "10,000 files": measured.usual });
  }
}
