import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { python, pythonProject, withPython } from "../python/support.ts";
import { Gate } from "../support/gate.ts";
import { pipeline, statusOf, steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";

setDefaultTimeout(120_000);

/** Each run does one more epoch, and all but the third fail. Only the first reads start.txt. */
const TRAIN = `state=$1/epochs
[ -f "$state" ] || cat start.txt > "$state"
rate=$(cat rate.txt); echo "$rate""$SCALE" >> "$state"
echo "epochs" $(cat "$state")
[ $(wc -l < "$state") -gt 3 ] && cp "$state" model.txt
`;

describe.concurrent("a checkpoint", () => {
  for (const watch of [true, false]) {
    test(`outlasts failures until something that was read changes, with watch ${watch}`, async () => {
      const entry = { files: { model: "model.txt" }, shell: "sh train.sh {checkpoint}", watch };
      const rig = project({ "train.sh": TRAIN, "start.txt": "0\n", "rate.txt": "a", ...steps({ model: entry }) });
      const epochs = async () => /epochs (.*)/.exec((await rig.run("build")).stderr)[1];
      expect(await epochs()).toBe("0 a");
      rig.write({ "rate.txt": "a", "unread.txt": "" });
      expect(await epochs()).toBe("0 a a");
      rig.write({ "start.txt": "1\n" });
      expect(await epochs()).toBe("1 a");
      rig.env.SCALE = "x";
      expect([await epochs(), await epochs(), await epochs()]).toEqual(["1 ax", "1 ax ax", "1 ax ax ax"]);
      expect([await statusOf(rig), rig.list("data/interim/checkpoints")]).toEqual([{}, []]);
      // The run that succeeded did not read it.
      rig.write({ "start.txt": "2\n" });
      expect(await statusOf(rig)).toEqual({ model: ["stale", expect.stringContaining("start.txt")] });
    });
  }

  withPython("outlasts Ctrl-C and a kill, but not a change of the rate while nothing was running", async () => {
    const code = python`
      import os, urllib.request
      def model(context):
          with open(context.checkpoint / "epochs", "a") as state:
              state.write(open("rate.txt").read())
          epochs = (context.checkpoint / "epochs").read_text()
          urllib.request.urlopen(os.environ["TEST_GATE"] + epochs).read()
          return epochs`;
    const rig = pythonProject({ model: {} }, code, { "rate.txt": "a" });
    using gate = new Gate(rig);
    for (const [epochs, signal] of [
      ["a", "SIGINT"],
      ["aa", "SIGKILL"],
      ["aaa", "SIGKILL"],
    ]) {
      const { child, done } = rig.start("build");
      await gate.reached(epochs);
      child.kill(signal);
      await done;
    }
    gate.open("b", "aaab");
    expect(await rig.write({ "rate.txt": "b" }).load("model")).toBe("b");
  });

  for (const watch of [true, false]) {
    withPython(`outlasts the kill of a trial, but not an edit of what it read, with watch ${watch}`, async () => {
      const code = python`
        import json, os, urllib.request
        def model(context):
            with open(context.checkpoint / "epochs", "a") as state:
                state.write(json.load(open("params.json"))["rate"] + open("scale.txt").read())
            epochs = (context.checkpoint / "epochs").read_text()
            urllib.request.urlopen(os.environ["TEST_GATE"] + epochs).read()
            return epochs`;
      const rig = pythonProject({ model: { watch } }, code, { "params.json": '{"rate": "a"}', "scale.txt": "1" });
      using gate = new Gate(rig);
      const trying = ["try", "model", "--set", "params.json:rate=b"];
      for (const [epochs, edit] of [
        ["b1", {}],
        ["b1b1", { "unread.txt": "" }],
        ["b2", { "scale.txt": "2" }],
      ]) {
        const { child, done } = rig.write(edit).start(...trying);
        await gate.reached(epochs);
        child.kill("SIGKILL");
        await done;
      }
      gate.open("b2", "b2b2");
      expect((await rig.json(...trying)).rows.map(({ values }) => values.value)).toEqual(["b2b2"]);
    });
  }

  test("serves a retry in TypeScript, and each combination of try has its own", async () => {
    const body = `import { appendFileSync, readFileSync } from "node:fs";
      export function model(_, { rate }, { checkpoint }) {
        appendFileSync(checkpoint + "/epochs", rate);
        const epochs = readFileSync(checkpoint + "/epochs", "utf8");
        if (epochs.length < 3) throw new Error("preempted");
        return new Dataset({ data: epochs });
      }`;
    const rig = pipeline({ model: { run: [["model", { rate: "a" }]], retries: 1 } }, body);
    const trying = ["try", "model", "--set", "model.rate=b,c"];
    expect([(await rig.run("build")).code, (await rig.run(...trying)).code]).toEqual([1, 1]);
    const { rows } = await rig.json(...trying);
    expect([await rig.load("model"), ...rows.map(({ values }) => values.value)]).toEqual(["aaa", "bbb", "ccc"]);
  });
});
