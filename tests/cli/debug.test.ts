import { expect, test } from "bun:test";
import { once } from "node:events";
import { GATE, Gate } from "../support/gate.ts";
import { EDATA, project } from "../support/rig.ts";

const CODE = `import { Dataset } from "edata";
${GATE}
export const numbers = () => new Dataset({ data: [1, 2] });
export const scale = ({ numbers }, { by }) => {
  console.log("scaling");
  const scaled = numbers.data.map((n) => n * by);
  debugger;
  return new Dataset({ data: scaled });
};
export const slow = async () => new Dataset({ data: await gate("slow") });
export const broken = () => {
  throw new Error("No good");
};
`;

const pipeline = (files = {}) =>
  project({
    "src/user/transformers.ts": CODE,
    "catalog/transformers/numbers.json": { output_dataset: "numbers", transformations: ["numbers"] },
    "catalog/transformers/scale.json": {
      params: { by: [2, 3] },
      input_dataset: "numbers",
      output_dataset: "times-{by}",
      // No step is that quick, so a timeout that applied would end it.
      timeout: 0.0001,
      transformations: [["scale", { by: "{by}" }]],
    },
    ...files,
  });

test.concurrent("debug builds the inputs, shows the result, and keeps nothing of the step", async () => {
  const rig = pipeline();
  const { stdout } = await rig.ok("debug", "scale", "--param", "by=3");
  expect(stdout).toMatch(/^scaling\n.*\b3\n\s*6\n.*"times-3" has no pin yet/s);
  expect(rig.list("catalog/datasets")).toEqual(["numbers.json"]);
  expect(rig.list("data/interim/cache").filter((name) => name.endsWith(".dataset"))).toHaveLength(1);
  expect(await rig.json("debug", "scale[by=2]")).toMatchObject({ step: "scale[by=2]", outputs: [{ name: "times-2" }] });
  expect((await rig.json("debug", "numbers")).outputs[0].state).toBe("same");
  expect((await rig.run("debug", "scale")).stderr).toContain("--param by=VALUE");
  expect((await rig.run("debug", "scal")).stderr).toContain('Did you mean "scale"?');
});

test.concurrent("debug leaves a step's files as they were, and an error names the real file", async () => {
  const rig = project({
    "src/user/transformers.ts": CODE,
    "a.sh": "echo a > out/a.txt",
    "b.sh": "cat out/a.txt > out/b.txt",
    "catalog/transformers/a.json": {
      output_dataset: "a",
      files: { a: "out/a.txt" },
      transformations: [["edata.command", { args: ["sh", "a.sh"] }]],
    },
    "catalog/transformers/b.json": {
      input_dataset: "a",
      output_dataset: "b",
      files: { b: "out/b.txt" },
      transformations: [["edata.command", { args: ["sh", "b.sh"] }]],
    },
    "catalog/transformers/c.json": { output_dataset: "c", files: { c: "out/c.txt" }, transformations: ["broken"] },
  });
  await rig.build("b");
  const kept = () => ["out", "catalog", "data/interim/cache"].map((folder) => rig.snapshot(folder));
  const before = kept();
  rig.write({ "b.sh": "cat out/a.txt out/a.txt > out/b.txt" });
  expect((await rig.json("debug", "b")).outputs[0].state).toBe("changed");
  const { code, stderr } = await rig.run("debug", "c");
  expect([code, stderr]).toEqual([1, expect.stringMatching(/No good\n {2}src\/user\/transformers\.ts:12/)]);
  expect(kept()).toEqual(before);
});

test.concurrent("ending debug ends its step, and nothing else in the process group", async () => {
  const rig = pipeline({ "catalog/transformers/slow.json": { output_dataset: "slow", transformations: ["slow"] } });
  using gate = new Gate(rig);
  const { child, done } = rig.start("debug", "slow");
  await gate.reached("slow");
  child.kill("SIGTERM");
  // The step holds the pipes open, so they close only once it has ended. This test is in the same group.
  expect((await done).code).toBe(130);
});

test.concurrent("with --inspect, a debugger stops in the step and sees its variables", async () => {
  const command = [...EDATA, "debug", "times-2", "--inspect"];
  await using child = Bun.spawn(command, { cwd: pipeline().root, stdio: ["ignore", "ignore", "pipe"] });
  let said = "";
  for await (const chunk of child.stderr.values({ preventCancel: true })) {
    said += Buffer.from(chunk);
    if (said.includes("debug.bun.sh")) break;
  }
  const socket = new WebSocket(/ws:\S+/.exec(said)[0]);
  await once(socket, "open");
  const send = (method, params = {}) => socket.send(JSON.stringify({ id: 1, method, params }));
  const value = Promise.withResolvers();
  socket.onmessage = ({ data }) => {
    const { method, params, result } = JSON.parse(data);
    if (result?.result) value.resolve(result.result.value);
    if (method !== "Debugger.paused") return;
    send("Debugger.evaluateOnCallFrame", {
      callFrameId: params.callFrames[0].callFrameId,
      expression: "scaled.join()",
    });
    send("Debugger.resume");
  };
  send("Inspector.enable");
  send("Debugger.enable");
  send("Debugger.setBreakpointsActive", { active: true });
  send("Debugger.setPauseOnDebuggerStatements", { enabled: true });
  send("Inspector.initialized");
  expect(await Promise.race([value.promise, child.exited])).toBe("2,4");
  expect(await child.exited).toBe(0);
});
