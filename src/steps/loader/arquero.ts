// @ts-expect-error: Arquero has types for its bare name only, which would here mean the virtual module that this feeds.
export * from "arquero/src/index.js";
