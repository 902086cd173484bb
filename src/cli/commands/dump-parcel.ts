import { Option } from "clipanion";
import { hasCode } from "../../base/errors.ts";
import { type AnyDataset, attributesOf } from "../../dataset/dataset.ts";
import { hashValue } from "../../dataset/hash.ts";
import { readSoundPin } from "../../engine/pins.ts";
import { dump } from "../../engine/saved.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { readParcel, receiveDataset, type SentDataset } from "../../steps/exchange/python/parcel.ts";
import { EdataCommand, type Outcome } from "../command.ts";

/** What `Dataset.dump` of the Python package calls. It is not for people, so no help lists it. */
export default class DumpParcelCommand extends EdataCommand {
  static override paths = [["__dump"]];

  parcel = Option.String({ name: "PARCEL" });
  existsOk = Option.Boolean("--exists-ok", false);
  afterPrivate = Option.Boolean("--after-private", false);
  json = Option.Boolean("--json", false);

  async run(): Promise<Outcome> {
    const [name, sent] = readParcel<[string, SentDataset]>(this.parcel);
    try {
      await this.withWorkspace(async (workspace) => {
        const dataset = receiveDataset(sent, workspace.project.algorithm);
        dataset.name = name;
        if (!isWhatItsStepMade(workspace, name, dataset)) await dump(workspace, dataset, this);
      });
    } catch (error) {
      if (hasCode(error, "COLLISION")) error.hint = error.hint?.replace("{ existsOk: true }", "exists_ok=True");
      throw error;
    }
    return {};
  }
}

/** A notebook that is run by hand makes the same data as it does as a step, but inherits no licence. */
function isWhatItsStepMade({ project, graph }: Workspace, name: string, dataset: AnyDataset): boolean {
  const pin = graph.producerOf(name) && readSoundPin(project, name);
  if (!pin) return false;
  const hashes = attributesOf(dataset).map(([key, value]) => [key, hashValue(value, project.algorithm, key)]);
  return Bun.deepEquals(Object.fromEntries(hashes), pin.metadata.hashes);
}
