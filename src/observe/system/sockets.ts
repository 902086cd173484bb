// Tells a connection to a service, whose answers can change, from one between a step's own processes.

import { basename } from "node:path";
import type { Entry } from "../journal.ts";
import { syscall } from "./calls.ts";
import { procText, type Thread } from "./threads.ts";

const [AF_UNIX, AF_INET, AF_INET6] = [1, 2, 10];
const DNS_PORT = 53;
const DATABASE_SOCKET = /\.s\.PGSQL|mysql|mariadb|redis|valkey|mongo/i;
const CONTAINER_SOCKET = /docker|podman|containerd/i;

export class Sockets {
  /** The sockets on which the step's own processes listen, by inode. */
  readonly #own = new Set<string>();

  noteListener(thread: Thread, socket: number): void {
    this.#own.add(thread.target(socket)?.replace(/\D/g, "") ?? "");
  }

  /** What it means for the journal that a socket is connected to a `struct sockaddr`. */
  entryFor(thread: Thread, socket: number, address: Buffer): Entry | undefined {
    const family = address.length >= 4 ? address.readUInt16LE() : undefined;
    if (family === AF_UNIX) {
      const [path = ""] = address.toString("utf8", 2).split("\0");
      if (CONTAINER_SOCKET.test(basename(path))) return ["unwatched", "a container's daemon does its work", ""];
      // Other local sockets lead to the system's own services, such as its names and logs.
      const isDatabase = DATABASE_SOCKET.test(path) && !this.#isOwn(thread, ["unix"], ` ${path}`);
      return isDatabase ? ["network", path, ""] : undefined;
    }
    if (family !== AF_INET && family !== AF_INET6) return undefined;
    const port = address.readUInt16BE(2);
    if (port === DNS_PORT || isDatagramSocket(thread, socket)) return undefined;
    // A listener's line has its own port, and then zeros for the other end.
    const listening = `:${port.toString(16).toUpperCase().padStart(4, "0")} 00000000`;
    return this.#isOwn(thread, ["tcp", "tcp6"], listening) ? undefined : ["network", `port ${port}`, ""];
  }

  /** Whether a line of some tables in /proc/net has the text, and is that of a socket of the step's own. */
  #isOwn(thread: Thread, tables: string[], text: string): boolean {
    if (this.#own.size === 0) return false;
    const lines = tables.flatMap((table) => procText(thread.id, `net/${table}`).split("\n"));
    return lines.some((line) => line.includes(text) && line.split(/\s+/).some((field) => this.#own.has(field)));
  }
}

/** Programs connect such a socket, which sends nothing, to learn their own address. */
function isDatagramSocket({ id }: Thread, socket: number): boolean {
  const protocol = Buffer.alloc(16);
  const path = Buffer.from(`/proc/${id}/fd/${socket}\0`);
  syscall("getxattr", path, Buffer.from("system.sockprotoname\0"), protocol, protocol.length);
  return protocol.toString("latin1").startsWith("UDP");
}
