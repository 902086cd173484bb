import { failure } from "../../base/errors.ts";
import { isPlainObject } from "../../base/json.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import { type AnyDataset, attributesOf, Dataset, keptItsLicense } from "../../dataset/dataset.ts";
import { combinedLicense } from "../../dataset/metadata.ts";
import { toPlainTable } from "../../dataset/table/convert.ts";

/** The datasets that pass from one transformation to the next, in order. */
export type Flow = Map<string, AnyDataset>;

/** The `inputs` of a transformer. An object would list names such as "2020" first, so a proxy keeps their order. */
export function asInputs(flow: Flow): Record<string, AnyDataset> {
  const inputs = Object.fromEntries(flow);
  const order = [...flow.keys()];
  if (Object.keys(inputs).every((key, i) => key === order[i])) return inputs;
  const ownKeys = (target: object): (string | symbol)[] => [
    ...new Set([...order.filter((key) => key in target), ...Reflect.ownKeys(target)]),
  ];
  return new Proxy<typeof inputs>(inputs, { ownKeys });
}

/** Checks what a function returned, and makes it the next one's inputs. */
export function nextFlow(returned: unknown, from: { name: string; inputs: Flow; outputs: readonly string[] }): Flow {
  const { name, inputs, outputs } = from;
  // A built-in knows which inputs each output is made of. Other code may have used any, whichever it called `with` on.
  const isBuiltin = name.startsWith("edata.") && name !== "edata.notebook";
  const isInherited = (dataset: AnyDataset): boolean =>
    !isBuiltin && keptItsLicense(dataset) && [...inputs.values()].some(({ LICENSE }) => LICENSE === dataset.LICENSE);
  const loneName = (outputs.length > 1 && inputs.size === 1 ? inputs.keys().next().value : outputs[0]) ?? "";
  const entries =
    returned instanceof Dataset
      ? [[loneName, returned] as const]
      : returned instanceof Map
        ? [...returned]
        : isPlainObject(returned)
          ? Object.entries(returned)
          : undefined;
  const hint = `Return new Dataset({ data }), or an object of them: { ${JSON.stringify(outputs[0])}: new Dataset({ data }) }.`;
  if (!entries) throw failure("STEP_FAILED", `"${name}" returned ${kindOf(returned)}, not datasets`, { hint });
  const license = combinedLicense([...inputs.values()].map(({ metadata }) => metadata));
  return new Map(
    entries.map(([key, dataset]): [string, AnyDataset] => {
      if (!(dataset instanceof Dataset))
        throw failure("STEP_FAILED", `"${name}" returned ${kindOf(dataset)} for "${key}", not a Dataset`, { hint });
      const metadata = {
        ...dataset.metadata,
        license: isInherited(dataset) ? license : (dataset.metadata.license ?? license),
      };
      if (metadata.license === undefined) delete metadata.license;
      return [
        key,
        new Dataset<unknown, unknown>({ ...Object.fromEntries(attributesOf(dataset)), metadata, name: key }),
      ];
    }),
  );
}

/** The next function gets Arrow tables, as it would from a step of its own. */
export function withArrowTables(flow: Flow): Flow {
  for (const dataset of flow.values()) {
    for (const [key, value] of attributesOf(dataset)) dataset[key] = toPlainTable(value) ?? value;
  }
  return flow;
}

/** The datasets in declared order; throws unless they are exactly the declared ones. */
export function declaredOutputs(flow: Flow, outputs: readonly string[]): AnyDataset[] {
  const missing = outputs.filter((name) => !flow.has(name));
  const extra = [...flow.keys()].filter((name) => !outputs.includes(name));
  if (missing.length === 0 && extra.length === 0) return outputs.flatMap((name) => flow.get(name) ?? []);
  throw failure("STEP_FAILED", `It made ${quotedList([...flow.keys()])}, but declares ${quotedList(outputs)}`, {
    hint: `${didYouMean(extra[0] ?? "", missing) ?? ""} The last function must return exactly the step's outputs, whose names are in context.outputs.`.trim(),
  });
}

function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value ?? "nothing");
  return Array.isArray(value)
    ? "an array"
    : typeof value === "object"
      ? `an instance of ${value.constructor?.name ?? "Object"}`
      : `a ${typeof value}`;
}
