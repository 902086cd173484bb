import { steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";

/** Three scripts with hard-coded paths. The score is 3 and the depth, which counts up to 8. */
export function scripts() {
  return project({
    "data/raw/rows.txt": "a\nb\nc\n",
    "params.yaml": "train:\n  depth: 1 # levels\nnote: no\n",
    "clean.sh":
      "echo cleaning; stat data/raw/rows.txt data/raw >/dev/null; wc -l < data/raw/rows.txt > data/clean.txt\n",
    "train.sh": `depth=$(awk '/depth/ { print $2 }' params.yaml); echo "depth $depth"
      echo $(( $(cat data/clean.txt) + (depth > 8 ? 8 : depth) )) > model.txt\n`,
    "score.sh": 'echo "{\\"score\\": $(cat model.txt)}" > metrics.json\n',
    ...steps({
      clean: { files: { clean: "data/clean.txt" }, shell: "sh clean.sh" },
      train: { from: ["clean"], files: { train: "model.txt" }, shell: "sh train.sh" },
      metrics: { from: ["train"], files: { metrics: "metrics.json" }, shell: "sh score.sh" },
    }),
  });
}

/** The settings and then the values of each row. */
export function tableOf({ rows }) {
  return rows.map(({ settings, values }) => [...Object.values(settings), ...Object.values(values)]);
}
