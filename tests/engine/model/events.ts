import { basename } from "node:path";
import { cacheFileOf, NO_DATA } from "../../support/pipeline.ts";
import { project } from "../../support/rig.ts";
import { Checkout } from "./checkout.ts";
import { evaluate, FUNCTIONS, familyOf, MEMBERS, numberFileOf, pathOf } from "./world.ts";

/** An event returns this where it cannot happen, such as the loss of a pin where there is none. */
export const IMPOSSIBLE = Symbol("impossible");

/** How the text of a file that a person wrote starts. */
export const PERSONAL = "My own";

const anyOf = (items, pick) => items[pick(items.length)];

/** Changes to the world. They reach the disk when its files are written before the next build. */
const EDITS = {
  code: ({ world }, pick) => {
    world.bias[pick(FUNCTIONS)]++;
  },
  helper: ({ world }) => {
    world.helper++;
  },
  comment: ({ world }) => {
    world.comment++;
  },
  kwargs: ({ world }, pick) => {
    anyOf(world.entries, pick).k++;
  },
  function: ({ world }, pick) => {
    const entry = anyOf(world.entries, pick);
    entry.fn = (entry.fn + 1) % FUNCTIONS;
  },
  inputs: ({ world }, pick) => {
    const withSeveral = world.entries.filter(({ inputs }) => inputs.length > 1);
    if (withSeveral.length === 0) return IMPOSSIBLE;
    anyOf(withSeveral, pick).inputs.pop();
  },
  raw: ({ world }, pick) => {
    world.raw[pick(world.raw.length)]++;
  },
  licence: ({ world }) => {
    world.license++;
  },
  "file that is read": ({ world }) => {
    if (!world.entries.some(({ reads }) => reads)) return IMPOSSIBLE;
    // It goes back and forth, so that a result can come back by what it read.
    world.offset = 1 - world.offset;
  },
  "new member": ({ world }) => {
    const { members } = familyOf(world);
    const absent = MEMBERS.find((n) => !members.includes(n));
    if (absent === undefined) return IMPOSSIBLE;
    members.push(absent);
    members.sort();
  },
  "dropped member": ({ world }, pick) => {
    const { members } = familyOf(world);
    if (members.length === 1) return IMPOSSIBLE;
    members.splice(pick(members.length), 1);
  },
  "failing step": ({ world }, pick) => {
    // It is one of the first half, so that there are often steps for it to hold up.
    world.entries[pick(Math.ceil(world.entries.length / 2))].fails = true;
  },
  revert: (state, pick) => {
    state.world = structuredClone(anyOf(state.history, pick));
  },
};

/** The name of a pinned dataset whose pin passes the test, if there is one. */
function anyPinned({ pins }, pick, test = () => true) {
  const names = [...pins.keys()].filter((name) => test(pins.get(name)));
  return anyOf(names, pick);
}

/** An output that lies at its path as edata left it, if there is one. */
function anyPlaced({ world, checkout: { paths } }, pick) {
  const isPlaced = ({ name }) => paths.has(name) && !paths.get(name).isPersonal;
  return anyOf(Object.values(evaluate(world).results).filter(isPlaced), pick);
}

/** Changes to what edata wrote. Each returns a function that makes the same change to the real folders. */
const ACCIDENTS = {
  "lost result": ({ checkout }, pick) => {
    const { results } = checkout.cache;
    const name = anyPinned(checkout, pick, ({ result }) => results.has(result.id));
    if (!name) return IMPOSSIBLE;
    results.delete(checkout.pins.get(name).result.id);
    return ({ checkout: rig }) => rig.write({ [cacheFileOf(rig, name)]: null, "data/processed": null });
  },
  "lost shared result": ({ checkout, shared }, pick) => {
    const name = anyPinned(checkout, pick, ({ result }) => shared.results.has(result.id));
    if (!name) return IMPOSSIBLE;
    shared.results.delete(checkout.pins.get(name).result.id);
    return (folders) => folders.shared.write({ [basename(cacheFileOf(folders.checkout, name))]: null });
  },
  "lost data": ({ checkout }) => {
    checkout.loseData();
    return ({ checkout: rig }) => rig.write(NO_DATA);
  },
  "lost blob": ({ checkout }, pick) => {
    const { blobs } = checkout.cache;
    const name = anyPinned(checkout, pick, ({ result }) => blobs.has(result.text));
    if (!name) return IMPOSSIBLE;
    const { text } = checkout.pins.get(name).result;
    blobs.delete(text);
    return ({ checkout: rig }) => rig.write({ [`data/interim/cache/files/${Bun.SHA256.hash(text, "hex")}`]: null });
  },
  "output deleted from its path": (state, pick) => {
    const { name, form } = anyPlaced(state, pick) ?? {};
    if (!name) return IMPOSSIBLE;
    state.checkout.paths.delete(name);
    return ({ checkout: rig }) => rig.write({ [pathOf(name, form)]: null });
  },
  "person's edit at a path": (state, pick) => {
    const { name, form } = anyPlaced(state, pick) ?? {};
    if (!name) return IMPOSSIBLE;
    const text = `${PERSONAL} ${name} in round ${state.history.length}`;
    state.checkout.paths.set(name, { text, isPersonal: true });
    return ({ checkout: rig }) => rig.write({ [numberFileOf(name, form)]: text });
  },
  gc: ({ checkout }) => {
    if ([...checkout.pins.values()].some(({ edited }) => edited)) return IMPOSSIBLE;
    checkout.collectGarbage();
    // The model knows nothing of named copies, which could outlast the results in the cache.
    return ({ checkout: rig }) => rig.write({ "data/processed": null }).ok("gc");
  },
  "lost pin": ({ checkout }, pick) => {
    const name = anyPinned(checkout, pick);
    if (!name) return IMPOSSIBLE;
    checkout.pins.delete(name);
    return ({ checkout: rig }) => rig.write({ [`catalog/datasets/${name}.json`]: null });
  },
  "edited pin": ({ checkout }, pick) => {
    const name = anyPinned(checkout, pick);
    if (!name) return IMPOSSIBLE;
    checkout.pins.get(name).edited = true;
    return ({ checkout: rig }) => rig.write({ [`catalog/datasets/${name}.json`]: { ...rig.pin(name), descr: "Mine" } });
  },
};

function swapCheckouts(holder) {
  [holder.checkout, holder.otherCheckout] = [holder.otherCheckout, holder.checkout];
}

/** Moves to the other checkout. It gets the same world, and uses the same shared cache. */
const MOVES = {
  "other checkout, with its own pins": (state) => {
    swapCheckouts(state);
    return swapCheckouts;
  },
  "fresh clone, with these pins": (state) => {
    state.otherCheckout = new Checkout(structuredClone(state.checkout.pins));
    swapCheckouts(state);
    return (folders) => {
      const { checkout } = folders;
      const pins = checkout.list("catalog/datasets").map((file) => `catalog/datasets/${file}`);
      folders.otherCheckout = project(Object.fromEntries(pins.map((path) => [path, checkout.read(path)])));
      swapCheckouts(folders);
    };
  },
};

/** What can happen between two builds. Each is called with the model's state and `pick`. */
export const EVENTS = { ...EDITS, ...ACCIDENTS, ...MOVES };
