import { quotedList } from "../../../base/words.ts";
import type { OutOfPlace } from "../../../engine/plan.ts";

export function outOfPlaceLines(outputs: readonly OutOfPlace[]): string[] {
  if (outputs.length === 0) return [];
  const paths = quotedList(outputs.map(({ path }) => path));
  return [`What is at ${paths} is not the pinned result. A build writes it from the cache.`];
}
