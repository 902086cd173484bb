import { failure } from "../base/errors.ts";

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
