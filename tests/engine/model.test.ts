import { expect, test } from "bun:test";
import { emptyFolder, project } from "../support/rig.ts";
import { EVENTS, PERSONAL } from "./model/events.ts";
import { randomStory } from "./model/story.ts";

const DEFAULT_GRAPHS = 3;
/** `make test-long` runs more. */
const GRAPHS = Number(process.env.MODEL_GRAPHS ?? DEFAULT_GRAPHS);

const seedsUpTo = (count) => Array.from({ length: count }, (_, seed) => seed);

test("the default seeds draw every kind of event, and reach every outcome", () => {
  const rounds = seedsUpTo(DEFAULT_GRAPHS).flatMap((seed) => randomStory(seed));
  const drawn = (itemsOf) => new Set(rounds.flatMap(itemsOf));
  expect(drawn(({ events }) => events.map(({ name }) => name))).toEqual(new Set(Object.keys(EVENTS)));
  const forms = drawn(({ pins }) => [...pins.values()].map(({ result }) => result.form));
  expect(forms).toEqual(new Set(["value", "file", "folder"]));
  expect(drawn(({ push }) => push ?? [])).toEqual(new Set(["push", "build --push"]));
  expect(drawn(({ outcomes }) => Object.values(outcomes))).toEqual(
    new Set(["current", "restored", "ran", "failed", "skipped"]),
  );
  expect(drawn(({ situations }) => [...situations])).toEqual(
    new Set([
      "restored by a local record",
      "restored by a shared record",
      "pulled",
      "rebuilt as pinned",
      "restored by what it read",
      "restored under a new licence",
      "stored again from its path",
      "a person's file set aside",
    ]),
  );
});

test.concurrent.each(seedsUpTo(GRAPHS))(
  "random events in graph %d give what a build from scratch would, and run no step needlessly",
  async (seed) => {
    const story = randomStory(seed);
    const folders = { checkout: project(), otherCheckout: project(), shared: emptyFolder() };
    const hashes = new Map();
    for (const [i, round] of story.entries()) {
      for (const { onDisk } of round.events) await onDisk?.(folders);
      const rig = folders.checkout.write(round.files);
      rig.env.EDATA_REMOTE = folders.shared.root;
      const where = `Round ${i}, after [${round.events.map(({ name }) => name).join("; ")}]: ${round.args.join(" ")}`;

      await expectBuild(rig, round, where);
      if (round.push === "push") await rig.ok("push");
      expectPins(rig, round.pins, { hashes, where });
      expectFiles(rig, round, where);
      expect(await valuesOf(rig, Object.keys(round.values)), where).toEqual(round.values);
    }

    const fresh = project(story.at(-1).files);
    await fresh.build();
    // A member that has left its family keeps its pin, which a fresh project does not have.
    expect(folders.checkout.snapshot("catalog")).toMatchObject(fresh.snapshot("catalog"));
  },
);

async function expectBuild(rig, { args, push, outcomes }, where) {
  const planned = await rig.json("build", "--dry-run", ...args);
  const { code, stdout } = await rig.run("build", "--json", ...args, ...(push === "build --push" ? ["--push"] : []));
  const { steps } = JSON.parse(stdout);
  expect(Object.fromEntries(steps.map(({ step, outcome }) => [step, outcome])), where).toEqual(outcomes);
  expect(code, where).toBe(Object.values(outcomes).includes("failed") ? 1 : 0);
  expectPlanKept(planned.steps, outcomes, where);
}

/** The outcomes that a build may report, after a dry run gave a step this action. */
function outcomesAllowedBy({ action, reasons }) {
  // The recipe of a step that waits is not known yet, and may turn out to have been built before.
  const waits = reasons.some(({ type }) => type === "waiting");
  return {
    none: ["current"],
    restore: ["restored"],
    run: waits ? ["ran", "failed", "restored"] : ["ran", "failed"],
    maybe: ["current", "restored", "ran", "failed"],
  }[action];
}

function expectPlanKept(planned, outcomes, where) {
  expect(planned.map(({ step }) => step).sort(), where).toEqual(Object.keys(outcomes).sort());
  // Only a step that has to run can leave a dry run in doubt.
  const actions = planned.map(({ action }) => action);
  if (actions.includes("maybe")) expect(actions, where).toContain("run");
  // The model says exactly which steps a failure makes the build skip. No dry run can know of them.
  const reached = planned.filter(({ step }) => outcomes[step] !== "skipped");
  const broken = reached.filter((plan) => !outcomesAllowedBy(plan).includes(outcomes[plan.step]));
  expect(
    broken.map(({ step, action }) => `${step}: ${action} → ${outcomes[step]}`),
    where,
  ).toEqual([]);
}

/** The pins are the model's. A recipe or a result has one hash throughout a story, which `hashes` remembers. */
function expectPins(rig, pins, { hashes, where }) {
  expect(rig.list("catalog/datasets"), where).toEqual([...pins.keys()].map((name) => `${name}.json`).sort());
  for (const [name, pin] of pins) {
    const [recipe, result] = [pin.step.hashed, pin.result.id];
    const { license, provenance } = rig.pin(name);
    const { id, recipe_hash } = provenance;
    expect([name, license], where).toEqual([name, pin.result.license]);
    if (!hashes.has(result)) hashes.set(result, id);
    if (!hashes.has(recipe)) hashes.set(recipe, recipe_hash);
    expect([name, id, recipe_hash], where).toEqual([name, hashes.get(result), hashes.get(recipe)]);
  }
  expect(new Set(hashes.values()).size, where).toBe(hashes.size);
}

/** Each path has what the model says, and all that a person wrote at one is still there or was set aside. */
function expectFiles(rig, { texts, displaced }, where) {
  const found = Object.keys(texts).map((path) => [path, rig.exists(path) ? rig.read(path) : undefined]);
  expect(Object.fromEntries(found), where).toEqual(texts);
  const setAside = rig.exists("data/displaced") ? Object.values(rig.snapshot("data/displaced")) : [];
  expect(setAside.filter((text) => text.startsWith(PERSONAL)).sort(), where).toEqual(displaced);
}

function valuesOf(rig, names) {
  return rig.script(`
    const values = {};
    for (const name of ${JSON.stringify(names)}) {
      const { data } = await Dataset.load(name, { frozen: true });
      values[name] = data.numRows ? data.get(0).x : data;
    }
    return values;`);
}
