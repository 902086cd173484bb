import { Redis } from "ioredis";
import { closedPort } from "../sharing/support.ts";
import { scratchFolder } from "../support/folders.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

export const withRedis = testWith({ "redis-server": Bun.which("redis-server") });

export const PASSWORD = "s3cr3t";

/** A Redis server on loopback, a shared cache, and the workers that a test starts. `rig` becomes the requester. */
export class Cluster {
  #address = closedPort();
  #workers = [];
  #redis;
  url = `redis://:${PASSWORD}@${this.#address}`;

  static async around(rig, redisOptions = []) {
    const cluster = new Cluster(rig);
    rig.env.EDATA_REMOTE = scratchFolder();
    await cluster.startRedis(redisOptions);
    return cluster;
  }

  constructor(rig) {
    this.rig = rig;
  }

  /** It keeps nothing on disk, so a restart loses the whole queue. */
  async startRedis(more = []) {
    const [host, port] = this.#address.split(":");
    const options = ["--bind", host, "--port", port, "--requirepass", PASSWORD, "--save", "", ...more];
    this.#redis = emptyFolder().spawn(["sh", "-c", 'exec redis-server "$@" >&2', "sh", ...options]);
    await this.#redis.stderrHas("Ready to accept connections");
  }

  async killRedis() {
    this.#redis.child.kill("SIGKILL");
    await this.#redis.done;
  }

  /** Sends one command to Redis. */
  async tell(...command) {
    const redis = new Redis(this.url);
    return redis.call(...command).finally(() => redis.disconnect());
  }

  /** A worker in a folder of its own, which learns of the shared cache from the steps that it takes. */
  async worker({ files = {}, env = {}, args = [] } = {}) {
    const home = emptyFolder().write(files);
    home.env = { TEST_GATE: this.rig.env.TEST_GATE, TEST_WORKER: String(this.#workers.length), ...env };
    const worker = { home, ...home.start("worker", "--queue", this.url, "-j1", ...args) };
    this.#workers.push(worker);
    await worker.stderrHas("is waiting for steps");
    return worker;
  }

  /** Starts a build. Its `done` fails if the password is in anything that it printed. */
  build(args = [], rig = this.rig) {
    const running = rig.start("build", "--queue", this.url, ...args);
    return { ...running, done: running.done.then(withoutPassword) };
  }

  async [Symbol.asyncDispose]() {
    for (const { child } of this.#workers) child.kill("SIGKILL");
    await this.killRedis();
    for (const { done } of this.#workers) withoutPassword(await done);
  }
}

export function withoutPassword(result) {
  if ((result.stdout + result.stderr).includes(PASSWORD)) throw new Error(`It shows the password:\n${result.stderr}`);
  return result;
}
