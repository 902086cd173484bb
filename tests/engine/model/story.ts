import { seededRandom } from "../../../src/base/random.ts";
import { ModelBuild } from "./build.ts";
import { Cache, Checkout } from "./checkout.ts";
import { EVENTS, IMPOSSIBLE } from "./events.ts";
import { evaluate, filesOf, numberFileOf, randomWorld } from "./world.ts";

/** Events are dealt from a shuffled deck that holds each kind this many times, so that no story lacks a kind. */
const COPIES_IN_DECK = 2;
const EVENTS_IN_ROUND = 3;

/**
 * The rounds of one random story. In each, some events happen and a build follows, with all that it should do.
 * The last round builds everything, and nothing fails in it. Making a story touches no file.
 */
export function randomStory(seed) {
  const random = seededRandom(`model ${seed}`);
  const pick = (n) => Math.floor(random() * n);
  const state = {
    world: randomWorld(pick),
    history: [],
    checkout: new Checkout(),
    otherCheckout: new Checkout(),
    shared: new Cache(),
  };
  const deck = Array(COPIES_IN_DECK).fill(Object.keys(EVENTS)).flat();
  const deal = () => deck.splice(pick(deck.length), 1);

  const rounds = [playRound(state, pick, { events: [], buildAll: true })];
  while (deck.length > 0) {
    if (pick(2) === 0) repair(state.world);
    const events = Array.from({ length: EVENTS_IN_ROUND }, deal).flat();
    rounds.push(playRound(state, pick, { events, buildAll: pick(3) > 0 }));
  }
  repair(state.world);
  return [...rounds, playRound(state, pick, { events: [], buildAll: true })];
}

function repair(world) {
  for (const entry of world.entries) entry.fails = false;
}

function playRound(state, pick, { events, buildAll }) {
  const happened = events
    .map((name) => ({ name, onDisk: EVENTS[name](state, pick) }))
    .filter(({ onDisk }) => onDisk !== IMPOSSIBLE);
  state.history.push(structuredClone(state.world));

  const graph = evaluate(state.world);
  const datasets = Object.keys(graph.results);
  const targets = buildAll ? datasets : [datasets[pick(datasets.length)]];
  const args = [...(buildAll ? [] : targets), "--jobs", String(1 + pick(3))];
  // Without --keep-going, what has run by the time of a failure is a matter of chance.
  if (graph.steps.some(({ fails }) => fails)) args.push("--keep-going");
  if ([...state.checkout.pins.values()].some(({ edited }) => edited)) args.push("--accept");

  const build = new ModelBuild(graph, state, targets);
  const pushes = pick(3) === 0;
  // The command `push` takes every dataset, so it follows only a build of them all.
  const pushCommand = buildAll && pick(2) === 0 ? "push" : "build --push";
  if (pushes) build.push({ everyPin: pushCommand === "push" });
  const made = targets.filter((name) => build.isMade(name)).map((name) => graph.results[name]);
  const { pins, paths, displaced } = state.checkout;
  const placed = Object.values(graph.results).filter(({ form }) => form !== "value");
  return {
    events: happened,
    files: filesOf(structuredClone(state.world)),
    args,
    push: pushes ? pushCommand : undefined,
    situations: build.situations,
    outcomes: build.outcomes,
    values: Object.fromEntries(made.filter(({ form }) => form === "value").map(({ name, value }) => [name, value])),
    pins: structuredClone(pins),
    texts: Object.fromEntries(placed.map(({ name, form }) => [numberFileOf(name, form), paths.get(name)?.text])),
    displaced: displaced.toSorted(),
  };
}
