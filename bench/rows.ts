import { formatBytes } from "../src/base/words.ts";
import type { Measurement } from "./measure.ts";

/** A line of the table in docs/performance.md. */
export interface Row {
  work: string;
  ours: string;
  peers: string;
  ratio: string;
}

export function shown({ ms, peakBytes }: Measurement): string {
  const time =
    ms < 1000 ? `${ms.toPrecision(ms < 100 ? 2 : 3)} ms` : `${(ms / 1000).toPrecision(ms < 10_000 ? 2 : 3)} s`;
  return peakBytes > 0 ? `${time}, ${formatBytes(peakBytes)}` : time;
}

/** Our time beside the peers'. The ratio is to the first of them. */
export function versus(work: string, ours: Measurement, peers: Record<string, Measurement>): Row {
  const [name = "", first] = Object.entries(peers)[0] ?? [];
  const ratio = ours.ms / (first?.ms ?? Number.NaN);
  return {
    work,
    ours: shown(ours),
    peers: Object.entries(peers)
      .map(([peer, measured]) => `${peer} ${shown(measured)}`)
      .join("; "),
    ratio: `${ratio.toPrecision(ratio < 10 ? 2 : 3)} × ${name}`,
  };
}

/** Memory, as a multiple of the size of the data. */
export function memory(work: string, bytes: number, data: { name: string; bytes: number }): Row {
  const ratio = bytes / data.bytes;
  return {
    work,
    ours: formatBytes(bytes),
    peers: `${data.name} ${formatBytes(data.bytes)}`,
    ratio: `${ratio.toFixed(2)} × ${data.name}`,
  };
}

export const HEADING = "| Work | edata | Beside | Ratio |\n| --- | --- | --- | --- |";

export function line({ work, ours, peers, ratio }: Row): string {
  return `| ${[work, ours, peers, ratio].join(" | ")} |`;
}
