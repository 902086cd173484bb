import type { Provenance, SoundPin } from "../pins.ts";

/** How a version of a dataset was made, as far as the pins beside it tell. */
export interface Lineage {
  /** Its own step first, and then those upstream, the nearest first. */
  steps: Provenance[];
  /** The pins of the dataset and of all that it is made from. */
  pins: SoundPin[];
  /** The inputs whose pins are absent, or are those of another version than the one that was used. */
  unknown: string[];
  /** The steps that made the pins of those, and the steps upstream of them. What they say may not hold for it. */
  doubtful: Set<string>;
}

export function lineageOf(pin: SoundPin, pinOf: (dataset: string) => SoundPin | undefined): Lineage {
  const pins = new Map([[pin.metadata.dataset_name, pin]]);
  const unknown = new Set<string>();
  // Each loop also visits what it adds.
  for (const { made } of pins.values()) {
    for (const { name, id } of made?.recipe.inputs ?? []) {
      const input = pins.get(name) ?? pinOf(name);
      if (input) pins.set(name, input);
      if (input?.id !== id) unknown.add(name);
    }
  }
  const upstreamOfUnknown = new Set(unknown);
  for (const dataset of upstreamOfUnknown) {
    for (const { name } of pins.get(dataset)?.made?.recipe.inputs ?? []) upstreamOfUnknown.add(name);
  }
  const makers = [...pins.values()].flatMap(({ made }) => made ?? []);
  return {
    steps: [...new Map(makers.map((made) => [made.step, made])).values()],
    pins: [...pins.values()],
    unknown: [...unknown],
    doubtful: new Set([...upstreamOfUnknown].flatMap((name) => pins.get(name)?.made?.step ?? [])),
  };
}
