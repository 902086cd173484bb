import type { Reader } from "../reader.ts";
export const readArrow: Reader = () => {
  throw new Error("arrow cannot be read yet");
};
