import { resolve } from "node:path";
import type { RunningStep } from "../../../kind.ts";
import { packageVersion } from "../packages.ts";
import type { Program } from "../program.ts";
import { unwatched } from "../watch/active.ts";

/** What a package may add to or patch as it loads. */
const SHARED: readonly object[] = [
  globalThis,
  Math,
  JSON,
  Reflect,
  ...[Object, Array, String, Number, BigInt, Date, Map, Set, Promise].flatMap((type) => [type, type.prototype]),
];

const seededRandom = Math.random;
let draw = seededRandom;
// Libraries keep a reference to Math.random, so one function stays in place.
Math.random = () => draw();

/**
 * Loading a file also runs the code that only its other functions use, which is not in this function's recipe. That code
 * gets random numbers of its own. Where a package of theirs may have changed what this function sees, it counts as used.
 */
export async function whileLoading<T>(program: Program, running: RunningStep, load: () => Promise<T>): Promise<T> {
  const uncounted = program.packages.filter(({ key, name }) => key === undefined && name !== "arquero");
  const before = uncounted.length > 0 ? sharedState() : [];
  let hasDrawn = false;
  const drawSeeded = (): number => {
    hasDrawn = true;
    return seededRandom();
  };
  draw = program.loading.mayDrawRandom ? drawSeeded : unseededRandom;
  try {
    return await load();
  } finally {
    draw = seededRandom;
    if (uncounted.length > 0 && (hasDrawn || differ(before, sharedState()))) {
      for (const { name, from } of uncounted) {
        const version = unwatched(() => packageVersion(name, resolve(running.files.root, from)));
        if (version !== null) running.noteUse({ packages: { [name]: version } });
      }
    }
  }
}

function unseededRandom(): number {
  const [bits = 0] = crypto.getRandomValues(new Uint32Array(1));
  return bits / 2 ** 32;
}

/** The names of the members of what is shared, and the methods themselves. Globals load when read, so they are not. */
function sharedState(): unknown[] {
  const members = SHARED.flatMap((shared) => {
    const names = Object.getOwnPropertyNames(shared);
    if (shared === globalThis) return names.sort();
    return names.flatMap((name) => [name, Object.getOwnPropertyDescriptor(shared, name)?.value]);
  });
  return [...members, unwatched(() => JSON.stringify(process.env))];
}

function differ(before: readonly unknown[], after: readonly unknown[]): boolean {
  return before.length !== after.length || before.some((value, i) => !Object.is(value, after[i]));
}
