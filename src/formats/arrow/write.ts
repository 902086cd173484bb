import type { Writer } from "../writer.ts";
export const writeArrow: Writer = () => {
  throw new Error("arrow cannot be written yet");
};
