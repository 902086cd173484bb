import { race } from "../measure.ts";
import { type Row, shown } from "../rows.ts";
import { coldBuild, inspect, project } from "../workbench.ts";

const TURNS = 1_000_000_000;

function spin(turns: number): number {
  let x = 1;
  for (let i = 0; i < turns; i++) x = (Math.imul(x, 1664525) + 1013904223) | 0;
  return x;
}

export async function* cores(): AsyncGenerator<Row> {
  const names = Array.from({ length: 8 }, (_, i) => `n${i}`);
  const steps = Object.fromEntries(names.map((name) => [name, { output_dataset: name, transformations: ["work"] }]));
  const root = project(steps, `${spin}\nexport const work = () => new Dataset({ data: spin(${TURNS}) });`);
  const check = {
    answer: (): unknown => names.map((name) => inspect(root, name)),
    expected: Array(8).fill(spin(TURNS)),
  };
  const { one, two } = await race(
    { one: coldBuild(root, check, "-j", "1"), two: coldBuild(root, check, "-j", "2") },
    5,
  );
  const gain = one.ms / two.ms;
  yield {
    work: "Eight independent CPU-bound steps on two cores",
    ours: shown(two),
    peers: `\`-j 1\` ${shown(one)}`,
    ratio: `${gain.toFixed(2)} × faster`,
  };
}
