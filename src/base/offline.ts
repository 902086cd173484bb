/** Whether EDATA_OFFLINE forbids the network, as --offline does. */
export function offlineByEnvironment(): boolean {
  return !["", "0", "false"].includes(process.env.EDATA_OFFLINE ?? "");
}
