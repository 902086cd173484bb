import type { EasydataError } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import type { Params } from "../params.ts";
import type { Member } from "./members.ts";

export const MAX_MEMBERS = 100_000;

/** The columns of one dataset from which a family takes values. */
export interface ValueColumns {
  family: string;
  dataset: string;
  /** For each param, its column. */
  columns: Record<string, string>;
}

/** What came of reading such columns in the dataset with this id. Where its data cannot be had, there is only the id. */
export interface ReadValues {
  id: Hash;
  rows?: Params[];
  error?: EasydataError;
}

/** An entry with params, and who its members are. */
export interface Family {
  name: string;
  entry: StepEntry;
  members: Member[];
  /** Whether all of its values are listed. Only then can a value that is not among them be asked for. */
  isListed: boolean;
  /** The datasets that its values come from, also by way of a family that it follows. */
  decidedBy: string[];
  /** What has yet to be read of those. Until then, its members are the ones that have pins. */
  unread: ValueColumns[];
  /** The files and datasets that are not on this machine, and for which the pins stand in. */
  absent: string[];
  /** Why it has no members. This stops only the commands that need the family. */
  error?: EasydataError | undefined;
}

/** Whether it is known who the members are. */
export function isSettled({ unread, error }: Family): boolean {
  return unread.length === 0 && !error;
}
