import { failure } from "../../base/errors.ts";
import type { SourceContext, SourceFile } from "../types.ts";

export async function unpack(
  _context: SourceContext,
  _job: unknown,
): Promise<{ members: Required<SourceFile>[]; passedOver: string[] }> {
  throw failure("BAD_INPUT", "Cannot unpack an archive");
}
