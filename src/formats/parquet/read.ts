import type { Reader } from "../reader.ts";
export const readParquet: Reader = () => {
  throw new Error("parquet cannot be read yet");
};
