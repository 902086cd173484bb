export const HEARTBEAT_MS = 5000;
/** A holder on another machine that has shown no sign of life for this long is taken to be dead. */
export const SILENCE_MS = 60_000;

/** It writes a byte, because that has the file server set the time by its own clock. "r+" never makes a file anew. */
const THREAD_CODE = `
const { writeFileSync } = require("node:fs");
let paths = [];
self.onmessage = ({ data }) => (paths = data);
setInterval(() => {
  for (const path of paths) {
    try {
      writeFileSync(path, ".", { flag: "r+" });
    } catch {}
  }
}, ${HEARTBEAT_MS});
`;

const beating = new Set<string>();
let thread: Bun.Worker | undefined;

/** Rewrites a file every few seconds, from a thread that goes on while this one is busy. Returns what stops that. */
export function startHeartbeat(path: string): () => void {
  if (!thread) {
    thread = new Worker(URL.createObjectURL(new Blob([THREAD_CODE]))) as unknown as Bun.Worker;
    thread.unref();
  }
  beating.add(path);
  thread.postMessage([...beating]);
  return () => {
    beating.delete(path);
    thread?.postMessage([...beating]);
  };
}
