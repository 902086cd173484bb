import { type DatasetBackend, storedDataset } from "../dataset/dataset.ts";

/** Each method loads the engine when it is called: a step imports the library too, and needs none of it. */
export const engineBackend: DatasetBackend = {
  async load(name, { params, metadataOnly, frozen, project }) {
    const [{ withWorkspace }, { load, oneTarget }] = await Promise.all([
      import("./session.ts"),
      import("../engine/load.ts"),
    ]);
    return withWorkspace({ project, frozen }, (workspace) =>
      load(workspace, oneTarget(workspace, name, params), { metadataOnly }),
    );
  },

  async fromDisk(name, { metadataOnly = false, project }) {
    if (/[\\/]/.test(name) && name.endsWith(".dataset")) {
      const { readDatasetFile, verifyDatasetFile } = await import("../dataset/file/read.ts");
      const { metadata } = verifyDatasetFile(name);
      return metadataOnly ? storedDataset(metadata) : readDatasetFile(name);
    }
    const [{ withWorkspace }, { fromDisk }] = await Promise.all([import("./session.ts"), import("../engine/saved.ts")]);
    return withWorkspace({ project }, (workspace) => fromDisk(workspace, name, metadataOnly));
  },

  async fromDatasource(name, options) {
    return (await import("../sources/data-source.ts")).datasetFromDatasource(name, options);
  },

  async dump(dataset, { existsOk = false, project }) {
    const [{ withWorkspace }, { dump }] = await Promise.all([import("./session.ts"), import("../engine/saved.ts")]);
    await withWorkspace({ project }, (workspace) => dump(workspace, dataset, existsOk));
  },

  async updateCatalog(dataset, { project }) {
    const [{ withWorkspace }, { updateCatalog }] = await Promise.all([
      import("./session.ts"),
      import("../engine/saved.ts"),
    ]);
    await withWorkspace({ project }, (workspace) => updateCatalog(workspace, dataset));
  },
};
