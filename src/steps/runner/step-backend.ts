import { failure } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import type { AnyDataset, DatasetBackend } from "../../dataset/dataset.ts";
import type { LoadOptions } from "../../dataset/options.ts";
import { spellEach } from "../../graph/families/spelling.ts";
import { fillText } from "../../graph/params.ts";
import type { Flow } from "./flow.ts";

/**
 * What `Dataset.load` and `dump` do inside a step. Only declared inputs can be loaded: any other dataset would be
 * missing from the recipe, and the step would not rerun when it changed.
 */
export function stepBackend(inputs: Flow, onDump: (dataset: AnyDataset) => Promise<void>): DatasetBackend {
  const load = async (template: string, { params = {}, rev }: LoadOptions): Promise<AnyDataset> => {
    if (rev !== undefined) {
      throw failure("STEP_FAILED", `It loads "${template}" at the revision "${rev}", which is not in its recipe`, {
        hint: 'A step gets today\'s version of its inputs. Leave out "rev".',
      });
    }
    const asGiven = fillText(template, params);
    const name = inputs.has(asGiven) ? asGiven : fillText(template, spellEach(params));
    const dataset = inputs.get(name);
    if (dataset) return dataset;
    throw failure("STEP_FAILED", `It loads "${name}", which is not one of its inputs`, {
      hint:
        didYouMean(name, inputs.keys()) ??
        'Add it to the step\'s "input_datasets", so that the step reruns when it changes.',
    });
  };
  return {
    load,
    fromDisk: load,
    async fromDatasource(name) {
      throw failure("STEP_FAILED", `It reads the datasource "${name}", which is not in its recipe`, {
        hint: 'Give the step a "datasource_name", or make that source\'s dataset one of its inputs.',
      });
    },
    dump: onDump,
    // The engine pins a step's outputs.
    async updateCatalog() {},
  };
}
