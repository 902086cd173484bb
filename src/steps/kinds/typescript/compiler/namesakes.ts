import { type Analysis, nodesIn } from "./analysis.ts";

/** A use of a name that several files declare, which means the one in `declaredIn`. */
export interface Choice {
  file: string;
  /** Which mention of that name in the file it is. */
  index: number;
  name: string;
  declaredIn: string;
}

/**
 * Statements are hashed with their names, which do not say whose `rate` is meant where two files declare one. This
 * lists the uses that mean another than the likeliest: the file's own; else the latest before it, where the order of files
 * is hashed; else one that its own file does not use. That follows from the hashed text alone, so most code needs no entry.
 */
export function unlikelyChoices({ live, bindings, hasEffects }: Analysis): Choice[] {
  const fileOfStatement = new Map(live.map(({ node, file }) => [node, file]));
  const order = hasEffects ? [...new Set(fileOfStatement.values())] : [];
  const mentions = live.flatMap((statement) =>
    nodesIn([statement]).flatMap((node) => {
      const binding = bindings.of(node);
      const [declared] = binding?.level === "module" && !binding.imported ? binding.declarations : [];
      const declaredIn = declared && fileOfStatement.get(bindings.statementOf(declared));
      return binding && declaredIn ? [{ file: statement.file, name: binding.name, declaredIn }] : [];
    }),
  );
  return [...Map.groupBy(mentions, ({ name }) => name).values()].flatMap((ofName) => {
    const byFile = Map.groupBy(ofName, ({ file }) => file);
    const declaring = [...new Set(ofName.map(({ declaredIn }) => declaredIn))].sort();
    const onlyForOthers = declaring.find((file) => byFile.get(file)?.length === 1);
    return [...byFile].flatMap(([file, inFile]) => {
      const latest = order.slice(0, order.indexOf(file)).findLast((earlier) => declaring.includes(earlier));
      const likeliest = declaring.includes(file) ? file : (latest ?? onlyForOthers ?? declaring[0]);
      return inFile.flatMap((mention, index) => (mention.declaredIn === likeliest ? [] : [{ ...mention, index }]));
    });
  });
}
