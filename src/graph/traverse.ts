import { type EasydataError, failure } from "../base/errors.ts";
import { fileOfStep, type Graph } from "./graph.ts";
import type { Step } from "./step.ts";

/** All that some datasets are made from. */
export interface Upstream {
  /** Each step comes after the steps that make its inputs, and the datasets that its values come from. */
  steps: Step[];
  /** The datasets that no step makes, each with the step that first needed it and the target that this was for. */
  loose: Map<string, { target: string; neededBy: Step | undefined }>;
}

/** Walks with a stack of its own, so that the depth of the graph is no limit. Throws on a cycle. */
export function upstreamOf(graph: Graph, targets: readonly string[]): Upstream {
  const upstream: Upstream = { steps: [], loose: new Map() };
  const done = new Set<Step>();
  const open = new Set<Step>();
  const stack: { step: Step; via: string; next: number }[] = [];
  const enter = (dataset: string, target: string, neededBy?: Step): void => {
    const step = graph.producerOf(dataset);
    if (!step) {
      if (!upstream.loose.has(dataset)) upstream.loose.set(dataset, { target, neededBy });
    } else if (open.has(step)) {
      throw cycleError(graph, stack.slice(stack.findIndex((frame) => frame.step === step)), dataset);
    } else if (!done.has(step)) {
      open.add(step);
      stack.push({ step, via: dataset, next: 0 });
    }
  };
  for (const target of targets) {
    enter(target, target);
    for (let frame = stack.at(-1); frame; frame = stack.at(-1)) {
      const { inputs, decidedBy } = frame.step;
      const input = decidedBy[frame.next] ?? inputs[frame.next - decidedBy.length];
      frame.next++;
      if (input !== undefined) {
        enter(input, target, frame.step);
      } else {
        stack.pop();
        open.delete(frame.step);
        done.add(frame.step);
        upstream.steps.push(frame.step);
      }
    }
  }
  return upstream;
}

function cycleError(graph: Graph, loop: readonly { step: Step; via: string }[], closing: string): EasydataError {
  const links = loop.map(
    ({ step }, i) => `step "${step.name}" (${fileOfStep(step)}) needs "${loop[i + 1]?.via ?? closing}"`,
  );
  const shown =
    links.length > 12 ? [...links.slice(0, 10), `… ${links.length - 11} more …`, ...links.slice(-1)] : links;
  const last = loop.at(-1)?.step;
  return failure("BAD_CATALOG", `The graph has a cycle: ${shown.join(", ")}`, {
    location: last && graph.locateDataset(last, "input", closing),
    hint: "A dataset cannot be made from itself. Remove one of these inputs, or give an output a new name.",
  });
}

/** The datasets that have to be there before a step can run. */
export function needsOf({ inputs, decidedBy }: Step): string[] {
  return [...new Set([...decidedBy, ...inputs])];
}

export type TraversalKind = "breadth-first" | "depth-first";

/**
 * The datasets that `dataset` is made from, in the order in which they are met. One that several others need is met
 * after the last of them, so the reverse is an order to build in. Steps that `follow` rejects are not entered.
 */
export function walkUpstream(
  graph: Graph,
  dataset: string,
  options: { kind: TraversalKind; follow(step: Step): boolean },
): string[] {
  const followed = new Set(upstreamOf(graph, [dataset]).steps.filter(options.follow));
  const inputsOf = (name: string): string[] => {
    const step = graph.producerOf(name);
    return step && followed.has(step) ? needsOf(step) : [];
  };
  const readers = new Map([[dataset, 0]]);
  for (const name of readers.keys())
    for (const input of inputsOf(name)) readers.set(input, (readers.get(input) ?? 0) + 1);

  const met: string[] = [];
  const pending = [dataset];
  const take = (): string | undefined => (options.kind === "breadth-first" ? pending[met.length] : pending.pop());
  for (let name = take(); name !== undefined; name = take()) {
    met.push(name);
    for (const input of options.kind === "breadth-first" ? inputsOf(name) : inputsOf(name).toReversed()) {
      readers.set(input, (readers.get(input) ?? 0) - 1);
      if (readers.get(input) === 0) pending.push(input);
    }
  }
  return met;
}
