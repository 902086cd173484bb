// An entry's name is also the name of a file, so it has to be one that every system takes.
import { failure, type Location } from "../base/errors.ts";

/** Leaves room for ".metadata" within the 255 bytes that file systems allow. */
const MAX_NAME_BYTES = 200;
const SIMPLE_NAME = /^[\w-][\w.-]{0,199}$/;
const FORBIDDEN = /[^\p{L}\p{M}\p{N}_.-]/u;

export const NAME_RULE = 'Names use letters, digits, "_", "-" and ".", and do not start with ".".';

/** Why the text cannot name a catalog entry, or `undefined` if it can. */
export function nameProblem(name: string): string | undefined {
  if (SIMPLE_NAME.test(name)) return undefined;
  if (name === "") return "it is empty";
  const forbidden = FORBIDDEN.exec(name)?.[0];
  if (forbidden) return `it contains ${JSON.stringify(forbidden)}`;
  if (name.startsWith(".")) return 'it starts with "."';
  return Buffer.byteLength(name) > MAX_NAME_BYTES ? `it is longer than ${MAX_NAME_BYTES} bytes` : undefined;
}

export function checkName(name: string, locate?: () => Location): void {
  const problem = typeof name === "string" ? nameProblem(name) : "it is not text";
  if (problem === undefined) return;
  throw failure("BAD_NAME", `${JSON.stringify(String(name).slice(0, 80))} cannot be a name: ${problem}`, {
    location: locate?.(),
    hint: NAME_RULE,
  });
}

/** Names with the same folded form are one file on macOS and Windows. */
export function foldName(name: string): string {
  return SIMPLE_NAME.test(name) ? name.toLowerCase() : name.normalize("NFC").toUpperCase().toLowerCase();
}

/** Windows takes these for devices, in any case and with any extension. */
const DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\.|$)/i;

/** The part of a name or a path that Windows reserves, if there is one. */
export function reservedOnWindows(path: string): string | undefined {
  return path.split("/").find((part) => DEVICE.test(part));
}

/** For a name that is being added. One that a catalog has already stays valid. */
export function refuseReservedName(name: string, hint = `Use another name, such as "my-${name}".`): void {
  const reserved = reservedOnWindows(name);
  if (reserved === undefined) return;
  const why = "Windows reserves it for a device, so the project could not be checked out there";
  throw failure("BAD_NAME", `"${reserved}" cannot be a name: ${why}`, { hint });
}
