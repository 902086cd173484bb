import type { Writer } from "../writer.ts";
export const writeParquet: Writer = () => {
  throw new Error("parquet cannot be written yet");
};
