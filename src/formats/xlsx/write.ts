import type { Writer } from "../writer.ts";
export const writeXlsx: Writer = () => {
  throw new Error("xlsx cannot be written yet");
};
