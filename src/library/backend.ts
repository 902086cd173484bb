// Wires `Dataset`, which lies at the bottom of the layers, to the engine. A step imports the library too, and needs
// none of the engine, so each call loads it, opens a workspace and closes it again.

import { EasydataError } from "../base/errors.ts";
import { type DatasetBackend, storedDataset } from "../dataset/dataset.ts";
import { loaded } from "../dataset/lineage.ts";

const PATH_SEPARATOR = /[\\/]/;
const FIRST_LINE = /^.*/;

const methods: DatasetBackend = {
  async load(name, { params, rev, metadataOnly, frozen, project }) {
    const [{ withWorkspace }, { versionToLoad }] = await Promise.all([
      import("./session.ts"),
      import("../cli/options/version.ts"),
    ]);
    return withWorkspace({ project, frozen }, async (workspace) => {
      const version = await versionToLoad(workspace, { name, params, rev }, { metadataOnly });
      const dataset = await version.load();
      if (!metadataOnly) loaded.isPrivate ||= await version.isPrivate();
      return dataset;
    });
  },

  async fromDisk(name, { metadataOnly = false, project }) {
    const isPathOfFile = PATH_SEPARATOR.test(name) && name.endsWith(".dataset");
    if (isPathOfFile) {
      const { readDatasetFile, verifyDatasetFile } = await import("../dataset/file/read.ts");
      const { metadata } = verifyDatasetFile(name);
      loaded.isPrivate ||= metadata.private === true;
      return metadataOnly ? storedDataset(metadata) : readDatasetFile(name);
    }
    const [{ withWorkspace }, { fromDisk, isPrivateToday }] = await Promise.all([
      import("./session.ts"),
      import("../engine/saved.ts"),
    ]);
    return withWorkspace({ project }, async (workspace) => {
      const dataset = await fromDisk(workspace, name, metadataOnly);
      if (!metadataOnly)
        loaded.isPrivate ||= dataset.metadata.private === true || (await isPrivateToday(workspace, name));
      return dataset;
    });
  },

  async fromDatasource(name, options) {
    const { datasetFromDatasource } = await import("./data-source.ts");
    return datasetFromDatasource(name, options);
  },

  async dump(dataset, { existsOk = false, project }) {
    const [{ withWorkspace }, { dump }] = await Promise.all([import("./session.ts"), import("../engine/saved.ts")]);
    await withWorkspace({ project }, (workspace) =>
      dump(workspace, dataset, { existsOk, afterPrivate: loaded.isPrivate }),
    );
  },

  async updateCatalog(dataset, { project }) {
    const [{ withWorkspace }, { updateCatalog }] = await Promise.all([
      import("./session.ts"),
      import("../engine/saved.ts"),
    ]);
    await withWorkspace({ project }, (workspace) => updateCatalog(workspace, dataset));
  },
};

/** An error from deep in a build has lost its caller's frames, so it is given those of the call. */
function withCallerStack<A extends unknown[], R>(method: (...args: A) => Promise<R>): (...args: A) => Promise<R> {
  return async (...args) => {
    const call = new Error();
    try {
      return await method(...args);
    } catch (error) {
      const callerFrames = call.stack?.replace(FIRST_LINE, "") ?? "";
      if (error instanceof EasydataError) error.stack += callerFrames;
      throw error;
    }
  };
}

export const engineBackend: DatasetBackend = {
  load: withCallerStack(methods.load),
  fromDisk: withCallerStack(methods.fromDisk),
  fromDatasource: withCallerStack(methods.fromDatasource),
  dump: withCallerStack(methods.dump),
  updateCatalog: withCallerStack(methods.updateCatalog),
};
