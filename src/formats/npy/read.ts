import type { Reader } from "../reader.ts";
export const readNpy: Reader = () => {
  throw new Error("npy cannot be read yet");
};
