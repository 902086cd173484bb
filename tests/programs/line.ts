/**
 * A loopback socket that a step's program connects to and keeps open. The system closes it when the program ends, so
 * `dropped` tells that it is dead, with no polling.
 */
export function openLine(rig) {
  const [connected, dropped] = [Promise.withResolvers(), Promise.withResolvers()];
  const socket = { open: () => connected.resolve(), close: () => dropped.resolve("dead"), data() {} };
  const server = Bun.listen({ hostname: "127.0.0.1", port: 0, socket });
  rig.env.TEST_PORT = String(server.port);
  return { connected: connected.promise, dropped: dropped.promise, [Symbol.dispose]: () => server.stop(true) };
}

/** Python that connects, and then is busy in C for hours, where it heeds no signal that it can catch. */
export const HOLD_LINE = `import os, signal, socket
signal.signal(signal.SIGTERM, signal.SIG_IGN)
line = socket.create_connection(("127.0.0.1", int(os.environ["TEST_PORT"])))
sum(range(10**14))`;
