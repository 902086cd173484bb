const RANKS = { debug: 0, info: 1, warning: 2, error: 3 };

/** Each value that `LOGLEVEL` may have, with the lowest rank that it lets through. */
const THRESHOLDS = new Map<string, number>([
  ...Object.entries(RANKS),
  ["trace", RANKS.debug],
  ["warn", RANKS.warning],
  ["critical", RANKS.error],
  ["fatal", RANKS.error],
  ["silent", RANKS.error],
  ["quiet", RANKS.error],
]);

/** Whether `LOGLEVEL` lets messages of that level through. Errors always get through. */
export function shows(level: keyof typeof RANKS): boolean {
  const chosen = process.env.LOGLEVEL?.toLowerCase() ?? "";
  const threshold = THRESHOLDS.get(chosen) ?? RANKS.info;
  return RANKS[level] >= threshold;
}
