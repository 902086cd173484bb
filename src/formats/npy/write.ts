import type { Writer } from "../writer.ts";
export const writeNpy: Writer = () => {
  throw new Error("npy cannot be written yet");
};
