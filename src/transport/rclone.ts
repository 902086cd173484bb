// Reaches every service that an installed rclone does. One `rclone rcd` serves all the requests of a command, on a port
// of the loopback address and behind a random password, and ends when edata does.

import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import type { Socket } from "node:net";
import { homedir } from "node:os";
import { failure } from "../base/errors.ts";
import { isRecord, parseOrUndefined } from "../base/json.ts";
import { credential, type Project } from "../catalog/project.ts";
import { inPieces, rangeHeaders, readingOf, refusal } from "./http.ts";
import { PermanentError, TransientError } from "./retry.ts";
import { type Reading, type ReadRequest, type Transport, UPLOADS, type Watch } from "./transport.ts";

/** Only a remote's name is taken. A connection string could name a program, which a cloned project would then run. */
const NAMED = /^rclone:(?<name>[\p{L}\p{N}_][\p{L}\p{N}_.+@ -]*):(?<path>.*)$/u;
const BUCKET = /^(?<scheme>gs|az):\/\/(?<bucket>[\w.-]+)(?<path>\/[^?]*)?$/;
const SSH = /^ssh:\/\/(?<login>(?:\w[\w.-]*@)?\w[\w.-]*)(?::(?<port>\d+))?(?<path>\/.*)$/;
const SERVING = /Serving remote control on \[?(http:\/\/127\.0\.0\.1:\d+)/;
/** A shell waits until edata's end of the pipe closes, however edata ends. Windows ends a program's children itself. */
const UNTIL_PIPE_CLOSES = 'exec 3<&0; { read -r _ <&3; kill $$; } >/dev/null 2>&1 & exec "$@"';
const NOT_FOUND = /(object|directory) not found/;
const SECRETS_IN_URL = /(?<=:\/\/)[^\s/"]*@|\?[^\s"]*/g;
/** The first rclone that can log in with the ssh program. */
const WITH_SSH_PROGRAM = ">=1.64";

type Variables = Record<string, string | undefined>;

/** An address in rclone's terms. A variable of the user's comes before one of its `settings`. */
interface Place {
  remote: string;
  path: string;
  settings(): Variables;
  hint: string;
}

/** `undefined` unless the address is one of rclone's. */
export function rclonePlace(project: Project, address: string): Place | undefined {
  const {
    name,
    scheme,
    bucket,
    login,
    port,
    path = "",
  } = (NAMED.exec(address) ?? BUCKET.exec(address) ?? SSH.exec(address))?.groups ?? {};
  if (name) return { remote: `${name}:`, path, settings: () => ({}), hint: `Check that "rclone lsf ${name}:" works.` };
  if (login) {
    const hint = `Check that "ssh ${login}" logs in without a question. An rclone before 1.64 follows only the host, user, port and key of ~/.ssh/config.`;
    return { remote: ":sftp:", path: path.replace(/^\/~(\/|$)/, ""), settings: () => sshSettings(login, port), hint };
  }
  if (!bucket) return undefined;
  if (scheme === "az") {
    const hint = 'Set AZURE_STORAGE_ACCOUNT. Then run "az login", or set AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN.';
    return { remote: ":azureblob:", path: bucket + path, settings: () => azureSettings(project, bucket), hint };
  }
  // Without an access list of their own, objects follow the bucket's rules, whichever kind those are.
  const settings = {
    RCLONE_GCS_ENV_AUTH: "true",
    RCLONE_GCS_BUCKET_POLICY_ONLY: "true",
    RCLONE_GCS_NO_CHECK_BUCKET: "true",
  };
  const hint = 'Run "gcloud auth application-default login", or set GOOGLE_APPLICATION_CREDENTIALS.';
  return { remote: ":gcs:", path: bucket + path, settings: () => settings, hint };
}

function azureSettings(project: Project, container: string): Variables {
  const [account, key, token] = ["ACCOUNT", "KEY", "SAS_TOKEN"].map((name) =>
    credential(project, `AZURE_STORAGE_${name}`),
  );
  const url = `https://${account}.blob.core.windows.net/${container}`;
  if (token) return { RCLONE_AZUREBLOB_SAS_URL: `${url}?${token.replace(/^\?/, "")}` };
  return { RCLONE_AZUREBLOB_ACCOUNT: account, RCLONE_AZUREBLOB_KEY: key, RCLONE_AZUREBLOB_ENV_AUTH: String(!key) };
}

/** An older rclone is told what ssh would use. Left to itself, it would trust any host's key. */
function sshSettings(login: string, port: string | undefined): Variables {
  const ssh = ["ssh", "-o", "BatchMode=yes", ...(port ? ["-p", port] : []), login];
  const noShell = { RCLONE_SFTP_SHELL_TYPE: "none", RCLONE_SFTP_DISABLE_HASHCHECK: "true" };
  const version = /\d+\.\d+\.\d+/.exec(outputOf(["rclone", "version"]))?.[0] ?? "";
  if (Bun.semver.satisfies(version, WITH_SSH_PROGRAM)) return { ...noShell, RCLONE_SFTP_SSH: ssh.join(" ") };
  const lines = outputOf(ssh.toSpliced(1, 0, "-G")).split(/\r?\n/);
  const values = (key: string): string[] =>
    lines.flatMap((line) => (line.startsWith(`${key} `) ? line.slice(key.length + 1).replace(/^~/, homedir()) : []));
  return {
    ...noShell,
    RCLONE_SFTP_HOST: values("hostname")[0],
    RCLONE_SFTP_USER: values("user")[0],
    RCLONE_SFTP_PORT: values("port")[0],
    RCLONE_SFTP_KEY_FILE: process.env.SSH_AUTH_SOCK ? undefined : values("identityfile").find(existsSync),
    RCLONE_SFTP_KNOWN_HOSTS_FILE: values("userknownhostsfile")[0]?.split(" ")[0] ?? "~/.ssh/known_hosts",
  };
}

function outputOf([program = "", ...args]: string[]): string {
  if (Bun.which(program)) return Bun.spawnSync([program, ...args], { env: process.env }).stdout.toString();
  throw failure("BAD_USAGE", `${program} is not installed`, { hint: `Install ${program}.` });
}

export class RcloneTransport implements Transport {
  readonly label: string;
  readonly credentialsHint: string;
  readonly #place: Place;
  readonly #root: string;
  #server: Server | undefined;
  #canRename: boolean | undefined;

  constructor(address: string, place: Place) {
    this.label = address.replace(/(?<=[^/:])\/+$/, "");
    this.credentialsHint = place.hint;
    this.#place = place;
    this.#root = place.remote + place.path;
  }

  async signIn(): Promise<void> {
    if (!Bun.which("rclone")) {
      throw failure("BAD_USAGE", `${this.label} needs rclone, which is not on the PATH`, {
        hint: 'Install it with "apt install rclone", "brew install rclone" or "winget install Rclone.Rclone", or from https://rclone.org/install.',
      });
    }
    const settings = this.#place.settings();
    this.#server = await servers.getOrInsertComputed(JSON.stringify(settings), () => startServer(settings));
  }

  async version(key: string, signal: AbortSignal): Promise<string | undefined> {
    const [fs, remote] = this.#locate(key);
    const { item } = await this.#call("stat", { fs, remote, opt: { filesOnly: true, noMimeType: true } }, signal);
    return isRecord(item) ? `${item.Size} ${item.ModTime}` : undefined;
  }

  async read(key: string, request: ReadRequest): Promise<Reading> {
    const [fs, remote] = this.#locate(key);
    const path = `[${fs}]/${remote}`.split("/").map(encodeURIComponent).join("/");
    const headers = { ...rangeHeaders(request), "accept-encoding": "identity" };
    const response = await this.#send(path, { signal: request.signal, headers }).catch((error: unknown) => {
      // A key was there when it was asked for, and is gone for a moment while someone replaces it.
      const isMissingFile = key === "" && error instanceof TransientError && NOT_FOUND.test(error.message);
      throw isMissingFile ? new PermanentError("there is no such file", 404) : error;
    });
    return readingOf(response);
  }

  /** Where files can be renamed, an upload shows while it grows. In a bucket it does not. */
  async write(key: string, content: Uint8Array<ArrayBuffer>, { signal, onBytes }: Watch): Promise<void> {
    const fs = this.#root;
    if (this.#canRename === undefined) {
      const { Features: features } = await this.#call("fsinfo", { fs }, signal);
      this.#canRename = isRecord(features) && features.Move === true;
    }
    const boundary = crypto.randomUUID();
    const target = this.#canRename ? `${UPLOADS}/${boundary}` : key;
    const [folder, name] = splitAtLastSlash(target);
    const start = `--${boundary}\r\ncontent-disposition: form-data; name="file"; filename="${name}"\r\n\r\n`;
    const form = Buffer.concat([Buffer.from(start), content, Buffer.from(`\r\n--${boundary}--\r\n`)]);
    const response = await this.#send(`operations/uploadfile?${new URLSearchParams({ fs, remote: folder })}`, {
      method: "POST",
      headers: { "content-type": `multipart/form-data; boundary=${boundary}` },
      body: inPieces(form, onBytes),
      signal,
    });
    await response.text();
    if (target === key) return;
    // Otherwise a damaged copy of the same size and date would stay.
    const _config = { IgnoreTimes: true };
    await this.#call("movefile", { srcFs: fs, srcRemote: target, dstFs: fs, dstRemote: key, _config }, signal);
  }

  /** rclone names a file by a folder and a path in it. */
  #locate(key: string): [fs: string, remote: string] {
    if (key !== "") return [this.#root, key];
    const { remote, path } = this.#place;
    const [folder, name] = splitAtLastSlash(path);
    return [remote + (folder || (path.startsWith("/") ? "/" : "")), name];
  }

  async #call(operation: string, input: object, signal: AbortSignal): Promise<Record<string, unknown>> {
    const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(input) };
    const answer = parseOrUndefined(await (await this.#send(`operations/${operation}`, { ...request, signal })).text());
    return isRecord(answer) ? answer : {};
  }

  async #send(path: string, request: RequestInit & { headers: Record<string, string> }): Promise<Response> {
    const { url = "", authorization = "" } = this.#server ?? {};
    const headers = { ...request.headers, authorization };
    const response = await fetch(`${url}/${path}`, {
      ...request,
      headers,
      proxy: false,
      decompress: false,
      timeout: false,
    });
    if (response.ok) return response;
    const answer = parseOrUndefined(await response.text());
    throw isRecord(answer) ? new TransientError(worded(String(answer.error))) : refusal(response);
  }
}

function splitAtLastSlash(path: string): [folder: string, name: string] {
  const slash = path.lastIndexOf("/");
  return [path.slice(0, Math.max(0, slash)), path.slice(slash + 1)];
}

function worded(said: string): string {
  return `rclone says: ${said.trim().split("\n")[0]?.replace(SECRETS_IN_URL, "")}`;
}

interface Server {
  url: string;
  authorization: string;
}

/** By their settings. */
const servers = new Map<string, Promise<Server>>();

function startServer(settings: Variables): Promise<Server> {
  const password = crypto.randomUUID();
  const rclone = ["rclone", "rcd", "--rc-addr=127.0.0.1:0", "--rc-serve", "--log-file=", "--low-level-retries=2"];
  const [program = "", ...args] =
    process.platform === "win32" ? rclone : ["/bin/sh", "-c", UNTIL_PIPE_CLOSES, "sh", ...rclone];
  const env = {
    ...settings,
    ...process.env,
    RCLONE_RC_USER: "edata",
    RCLONE_RC_PASS: password,
    RCLONE_LOG_LEVEL: "NOTICE",
  };
  const child = spawn(program, args, { env, stdio: ["pipe", "ignore", "pipe"] });
  return new Promise((resolve, reject) => {
    let said = "";
    child.stderr.on("data", (text) => {
      said = (said + text).slice(-2000);
      const url = SERVING.exec(said)?.[1];
      if (!url) return;
      for (const handle of [child, child.stdin as Socket, child.stderr as Socket]) handle.unref?.();
      resolve({ url, authorization: `Basic ${btoa(`edata:${password}`)}` });
    });
    child.on("exit", () => {
      child.stdin.destroy();
      servers.delete(JSON.stringify(settings));
      reject(
        failure("BAD_USAGE", worded(said || "nothing, and ends"), { hint: 'Check that "rclone listremotes" works.' }),
      );
    });
  });
}
