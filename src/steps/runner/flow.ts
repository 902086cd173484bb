import { failure } from "../../base/errors.ts";
import { isPlainObject } from "../../base/json.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { type AnyDataset, attributesOf, Dataset } from "../../dataset/dataset.ts";
import { tableOfStream } from "../../dataset/file/write.ts";
import { hasInheritedLicense, type License, licenseOfAll, licenseOr, relicensed } from "../../dataset/licenses.ts";
import { toPlainTable } from "../../dataset/table/convert.ts";
import { TableStream } from "../../dataset/table/plain.ts";
import type { Job } from "../job.ts";

/** The datasets that pass from one transformation to the next, in order. */
export type Flow = Map<string, AnyDataset>;

/** The `inputs` of a transformer. An object would list names such as "2020" first, so a proxy keeps their order. */
export function asInputs(flow: Flow): Record<string, AnyDataset> {
  const inputs = Object.fromEntries(flow);
  const order = [...flow.keys()];
  if (Object.keys(inputs).every((key, i) => key === order[i])) return inputs;
  const ownKeys = (target: object): (string | symbol)[] => {
    // The transformer may have deleted or added keys since.
    const remaining = order.filter((key) => key in target);
    return [...new Set([...remaining, ...Reflect.ownKeys(target)])];
  };
  return new Proxy<typeof inputs>(inputs, { ownKeys });
}

/** Checks what the transformation of that name returned, and makes it the next one's inputs. */
export function nextFlow(returned: unknown, name: string, { inputs, job }: { inputs: Flow; job: Job }): Flow {
  // An output under `files` is written to its path, and need not be returned.
  const toReturn = job.outputs.filter((output) => !Object.hasOwn(job.outputPaths, output));
  if (toReturn.length === 0 && (returned === undefined || returned === null)) return new Map();
  const outputs = toReturn.length > 0 ? toReturn : job.outputs;
  const hint = `Return new Dataset({ data }), or an object of them: { ${JSON.stringify(outputs[0])}: new Dataset({ data }) }.`;
  const entries = namedValues(returned, nameOfLoneDataset(inputs, outputs));
  if (!entries) throw failure("STEP_FAILED", `"${name}" returned ${kindOf(returned)}, not datasets`, { hint });

  const sources = [...inputs.values()];
  const licenseOfInputs = licenseOfAll(sources);
  // A built-in knows which inputs each output is made of, and sets its licence. Other code may have used every input,
  // so a licence that it only carried over from one of them is replaced by that of all.
  const isBuiltin = name.startsWith("edata.") && name !== "edata.notebook";
  const licenseOf = (dataset: AnyDataset): License => {
    if (!isBuiltin && hasInheritedLicense(dataset, sources)) return licenseOfInputs;
    return licenseOr(dataset, licenseOfInputs);
  };

  const flow: Flow = new Map();
  for (const [key, dataset] of entries) {
    if (!(dataset instanceof Dataset)) {
      throw failure("STEP_FAILED", `"${name}" returned ${kindOf(dataset)} for "${key}", not a Dataset`, { hint });
    }
    flow.set(key, relicensed(dataset, licenseOf(dataset), key));
  }
  return flow;
}

/** A dataset that is returned alone is the step's first output, unless a later function has yet to split it. */
function nameOfLoneDataset(inputs: Flow, outputs: readonly string[]): string {
  const keepsInputName = outputs.length > 1 && inputs.size === 1;
  const [name = ""] = keepsInputName ? inputs.keys() : outputs;
  return name;
}

/** What a function returned, by name; `undefined` if it is neither a dataset nor a collection. */
function namedValues(returned: unknown, loneName: string): [string, unknown][] | undefined {
  if (returned instanceof Dataset) return [[loneName, returned]];
  if (returned instanceof Map) return [...returned];
  return isPlainObject(returned) ? Object.entries(returned) : undefined;
}

/** The next function gets Arrow tables, as it would from a step of its own. */
export async function withArrowTables(flow: Flow, scratch: string): Promise<Flow> {
  for (const dataset of flow.values()) {
    for (const [key, value] of attributesOf(dataset)) {
      dataset[key] =
        value instanceof TableStream ? await tableOfStream(value, scratch) : (toPlainTable(value) ?? value);
    }
  }
  return flow;
}

/** The datasets in declared order; throws unless they are exactly the declared ones. */
export function declaredOutputs(flow: Flow, outputs: readonly string[]): AnyDataset[] {
  const missing = outputs.filter((name) => !flow.has(name));
  const extra = [...flow.keys()].filter((name) => !outputs.includes(name));
  if (missing.length === 0 && extra.length === 0) return outputs.flatMap((name) => flow.get(name) ?? []);
  const suggestion = didYouMean(extra[0] ?? "", missing);
  const rule = "The last function must return exactly the step's outputs, whose names are in context.outputs.";
  throw failure("STEP_FAILED", `It made ${quotedList([...flow.keys()])}, but declares ${quotedList(outputs)}`, {
    hint: suggestion ? `${suggestion} ${rule}` : rule,
  });
}

function kindOf(value: unknown): string {
  if (value === undefined || value === null) return "nothing";
  if (Array.isArray(value)) return "an array";
  if (typeof value === "object") return `an instance of ${value.constructor?.name ?? "Object"}`;
  return `a ${typeof value}`;
}
