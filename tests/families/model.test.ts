import { expect, test } from "bun:test";
import { seededRandom } from "../../src/base/random.ts";
import { NO_DATA } from "../support/pipeline.ts";
import { pinsOf, siteFiles, sites } from "./support.ts";

const DEFAULT_STORIES = 2;
/** `make test-long` runs more. */
const STORIES = Number(process.env.MODEL_GRAPHS ?? DEFAULT_STORIES);
const ROUNDS = 10;
const SITES = ["a", "b", "c d", "e", "f"];

// Files give "raw" its members, "sum" follows it, and "all" gathers that. Each distinct total in "all" is a member of
// "size", which "sizes" gathers. So the second family is known only halfway through a build.
const SIZES = {
  size: { params: { total: { dataset: "all", column: "total" } }, output_dataset: "size-{total}", run: "echo" },
  sizes: { from: ["size-{total}"], run: "gather" },
};

/** Each changes the model's world, and returns the files to write. */
const EVENTS = {
  "a file arrives or changes": (world, pick) => setFile(world, pick(SITES), pick([1, 2, 3, 10])),
  "a file goes": (world, pick) => {
    const present = Object.keys(world.files);
    return present.length > 1 ? setFile(world, pick(present), null) : {};
  },
  "a file that went comes back": (world, pick) => (world.gone.length > 0 ? setFile(world, ...pick(world.gone)) : {}),
  "the built data is deleted": (world, _pick, events) => {
    world.stored.clear();
    // Without the index, a file that goes at the same time is one that this checkout never had.
    return events.includes("a file goes") ? { "data/interim/cache": null, "data/processed": null } : NO_DATA;
  },
};

function setFile(world, site, n) {
  if (n === null) {
    world.gone.push([site, world.files[site]]);
    delete world.files[site];
  } else {
    world.files[site] = n;
  }
  return siteFiles({ [site]: n });
}

/** What a build from scratch gives: for each step, all that decides its result. */
function fromScratch(files) {
  const all = Object.keys(files)
    .sort()
    .map((site) => ({ site, total: files[site] }));
  const totals = [...new Set(Object.values(files))].sort((a, b) => a - b);
  const sizes = totals.map((total) => ({ total }));
  const recipes = [
    ...all.flatMap(({ site, total }) => [`raw ${site} ${total}`, `sum ${site} ${total}`]),
    `all ${JSON.stringify(all)}`,
    ...totals.map((total) => `size ${total}`),
    `sizes ${totals}`,
  ];
  return { all, sizes, recipes };
}

function story(seed) {
  const random = seededRandom(`families ${seed}`);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const world = { files: { a: 1, b: 2 }, gone: [], stored: new Set() };
  let pinned = [];
  return Array.from({ length: ROUNDS }, () => {
    const events = [pick(Object.keys(EVENTS)), pick(Object.keys(EVENTS).slice(0, 2))];
    const writes = events.map((name) => EVENTS[name](world, pick, events));
    const expected = fromScratch(world.files);
    const runs = expected.recipes.filter((recipe) => !world.stored.has(recipe)).map((recipe) => recipe.split(" ")[0]);
    const isAsPinned = Bun.deepEquals(pinned, expected.recipes);
    for (const recipe of expected.recipes) world.stored.add(recipe);
    pinned = expected.recipes;
    return { events, writes, runs: runs.sort(), isAsPinned, ...expected };
  });
}

test("the default stories draw every event, and both families gain and lose members", () => {
  const stories = Array.from({ length: DEFAULT_STORIES }, (_, seed) => story(seed));
  expect(new Set(stories.flat().flatMap(({ events }) => events))).toEqual(new Set(Object.keys(EVENTS)));
  for (const family of ["all", "sizes"]) {
    const changes = stories.flatMap((rounds) =>
      rounds.slice(1).map((round, i) => round[family].length - rounds[i][family].length),
    );
    expect(new Set(changes.map(Math.sign))).toEqual(new Set([-1, 0, 1]));
  }
});

test.concurrent.each(Array.from({ length: STORIES }, (_, seed) => seed))(
  "random changes of membership in story %d give what a build from scratch would, and run no step needlessly",
  async (seed) => {
    const rig = sites({ a: 1, b: 2 }, SIZES);
    for (const [i, round] of story(seed).entries()) {
      for (const files of round.writes) rig.write(files);
      const where = `Round ${i}, after [${round.events.join("; ")}]`;
      expect((await rig.json("status")).as_pinned, where).toBe(round.isAsPinned);
      expect((await rig.build()).map((step) => step.split("[")[0]).sort(), where).toEqual(round.runs);
      expect(pinsOf(rig).length, where).toBe(round.recipes.length);
      expect([await rig.load("all"), await rig.load("sizes")], where).toEqual([round.all, round.sizes]);
    }
  },
);
