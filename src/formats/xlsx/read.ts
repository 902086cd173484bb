import type { Reader } from "../reader.ts";
export const readXlsx: Reader = () => {
  throw new Error("xlsx cannot be read yet");
};
