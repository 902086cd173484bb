const RANKS = { debug: 0, info: 1, warning: 2, error: 3 };
const SPELLINGS: Record<string, number> = { ...RANKS, trace: 0, warn: 2, critical: 3, fatal: 3, silent: 3, quiet: 3 };

/** Whether `LOGLEVEL` lets messages of that level through. Errors always get through. */
export function shows(level: keyof typeof RANKS): boolean {
  const chosen = process.env.LOGLEVEL?.toLowerCase() ?? "";
  return RANKS[level] >= (Object.hasOwn(SPELLINGS, chosen) ? (SPELLINGS[chosen] ?? 1) : 1);
}
