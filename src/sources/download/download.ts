// A download gets the very file that the publisher meant, or fails and leaves nothing in data/raw. It grows in
// data/interim, where a later attempt or process goes on with it (`resume.ts`). It is checked against its hash, and a
// mirror is tried if it is wrong. Only then does it move to data/raw (`place.ts`), where it never replaces a person's
// file. No credential that is filled into an address may reach a message.

import { type EasydataError, failure, hasCode, messageOf } from "../../base/errors.ts";
import { type FileAlgorithm, fileAlgorithmOf, type Hash, hashOnce, hexOf } from "../../base/hash.ts";
import { type Report, withProgress } from "../../base/task.ts";
import { formatDuration } from "../../base/words.ts";
import { startsAsWebPage } from "../../formats/reading/text.ts";
import { PermanentError, retry, TransientError } from "../../transport/retry.ts";
import type { Transport } from "../../transport/transport.ts";
import { locateFile, type RawFile } from "../datasource.ts";
import { hashMismatchError } from "../raw/local-files.ts";
import type { SourceContext } from "../source.ts";
import { Budget } from "../streams.ts";
import { headOf } from "../unpack/packing.ts";
import { type Address, connectTo, shownUrl } from "./address.ts";
import { schemeAndHostOf } from "./names.ts";
import { PartialFile, type Served, transfer } from "./resume.ts";
import { candidateFiles } from "./served.ts";

const STALL_SECONDS = 30;
/** Stands in for a hash that is not known. It names only the algorithm. */
const UNKNOWN_HASH: Hash = "sha256:";
const HTML_EXTENSION = /\.x?html?$/i;
const PAGE_HINT = 'Use the link to the raw file. If it needs a sign-in, add "headers" or make it a "manual" download.';

/** A complete and checked file, still in data/interim. */
interface Downloaded {
  path: string;
  sha256: Hash;
  served: Served;
  /** Removes whatever is left of it. */
  discard(): void;
}

interface Job {
  file: RawFile;
  expected: Hash | undefined;
  address: Address;
  partial: PartialFile;
  report: Report;
}

/** Downloads from the file's URL, or else from the first mirror that has the right bytes. Hold the download's lock. */
export function download(context: SourceContext, file: RawFile, expected: Hash | undefined): Promise<Downloaded> {
  const { project, task } = context;
  return withProgress(task, { action: "download", label: file.name }, async (report) => {
    const failures: EasydataError[] = [];
    const addresses = addressesOf(file);
    for (const address of addresses) {
      const key = hexOf(hashOnce("xxh64", `${file.url} ${address.url}`));
      const partial = new PartialFile(project, key);
      try {
        return await downloadFrom(context, { file, expected, address, partial, report });
      } catch (error) {
        if (!hasCode(error, "DOWNLOAD_FAILED", "HASH_MISMATCH")) throw error;
        failures.push(error);
        const hasNextMirror = address !== addresses.at(-1);
        if (hasNextMirror) task.emit({ type: "warning", message: error.message, hint: "Trying a mirror." });
      }
    }
    throw combined(failures);
  });
}

/** One error with the messages of all. A wrong hash leads, because it matters more than a server that is down. */
function combined(failures: readonly EasydataError[]): EasydataError {
  const leading = failures.find(({ code }) => code === "HASH_MISMATCH") ?? (failures[0] as EasydataError);
  for (const other of failures) {
    if (other !== leading) leading.message += `\n${other.message}`;
  }
  return leading;
}

function addressesOf(file: RawFile): Address[] {
  const { endpoint, profile } = file.datasource.entry;
  const s3 = { endpoint, profile };
  const main: Address = { url: file.url ?? "", headers: file.headers, s3, locate: () => locateFile(file, "url") };
  const mirrors = (file.mirrors ?? []).map((url, index) => ({
    url,
    s3,
    // Headers may hold credentials, so a mirror on another host does not get them.
    headers: schemeAndHostOf(url) === schemeAndHostOf(main.url) ? file.headers : undefined,
    locate: () => locateFile(file, "mirrors", index),
  }));
  return [main, ...mirrors];
}

async function downloadFrom(context: SourceContext, job: Job): Promise<Downloaded> {
  const { task } = context;
  const { file, address } = job;
  const onRetry = (error: unknown, waitMs: number): void =>
    task.emit({
      type: "note",
      message: `Downloading ${file.name}: ${messageOf(error)}; trying again in ${formatDuration(waitMs)}`,
    });
  const transport = await connectTo(context.project, address);
  try {
    return await retry(() => attempt(context, job, transport), {
      retries: file.datasource.entry.retries,
      signal: task.signal,
      onRetry,
    });
  } catch (error) {
    if (!(error instanceof PermanentError || error instanceof TransientError)) throw error;
    throw failure("DOWNLOAD_FAILED", `Cannot download ${shownUrl(address.url)}: ${error.message}`, {
      location: address.locate(),
      hint: hintFor(error, transport),
      cause: error,
    });
  }
}

async function attempt(context: SourceContext, job: Job, transport: Transport): Promise<Downloaded> {
  const { file, expected, partial, report } = job;
  const { signal } = context.task;
  const stallMs = (file.datasource.entry.timeout ?? STALL_SECONDS) * 1000;
  const { resumed, ...served } = await transfer(transport, {
    partial,
    checked: Boolean(expected),
    stallMs,
    signal,
    report,
  });
  try {
    const { path, sha256 } = await check(context, job, served);
    return { path, sha256, served, discard: () => partial.discard() };
  } catch (error) {
    if (hasCode(error, "INTERRUPTED")) throw error;
    partial.discard();
    // The fault may lie in the bytes of an earlier attempt, so a resumed file is downloaded again from the start.
    if (resumed && hasCode(error, "HASH_MISMATCH")) return attempt(context, job, transport);
    throw error;
  }
}

async function check(
  { files, task }: SourceContext,
  job: Job,
  served: Served,
): Promise<{ path: string; sha256: Hash }> {
  const { file, expected, address, partial } = job;
  const hashOf = async (path: string, algorithm: FileAlgorithm): Promise<Hash> => {
    const state = await files.of(path, algorithm, { reread: true });
    return state?.hash ?? UNKNOWN_HASH;
  };
  const algorithm = expected ? fileAlgorithmOf(expected) : "sha256";
  const decoding = {
    name: file.name,
    encoding: served.encoding,
    budget: new Budget(file, partial.size),
    signal: task.signal,
  };
  let firstHash: Hash | undefined;
  let isPage = false;
  for await (const path of candidateFiles(partial, decoding)) {
    const hash = await hashOf(path, algorithm);
    isPage ||= isUnwantedPage(path, file);
    if (!expected && isPage) throw new PermanentError("the server sent a web page in place of the file");
    if (!expected || hash === expected) {
      const sha256 = algorithm === "sha256" ? hash : await hashOf(path, "sha256");
      return { path, sha256 };
    }
    firstHash ??= hash;
  }
  const { name, stored } = file.datasource;
  const howToAccept = stored ? `run "edata fetch ${name} --update"` : 'set "hash" to the one found';
  throw hashMismatchError(file, {
    subject: shownUrl(address.url),
    expected: expected ?? UNKNOWN_HASH,
    found: firstHash ?? UNKNOWN_HASH,
    hint: isPage
      ? `The server sent a web page. ${PAGE_HINT}`
      : `Nothing was kept. If the publisher has changed the file and you want the new one, ${howToAccept}.`,
  });
}

/** A sign-in or preview page arrives with status 200, and must not be pinned as the data. */
function isUnwantedPage(path: string, { name, datasource }: RawFile): boolean {
  const { read } = datasource.entry;
  const takesAnyText = Boolean(read?.function) || read?.format === "text";
  const hasExtension = name.includes(".");
  const mayBePage = HTML_EXTENSION.test(name) || (!hasExtension && takesAnyText);
  return !mayBePage && startsAsWebPage(headOf(path).toString());
}

function hintFor(error: PermanentError | TransientError, { credentialsHint }: Transport): string {
  if (error instanceof TransientError)
    return "Check the network and the proxy variables, and run the command again: it goes on where it stopped.";
  if (error.message.includes("web page"))
    return `${PAGE_HINT} To download a page, give it a "name" that ends in .html.`;
  if (credentialsHint && error.status !== 404) return credentialsHint;
  if (error.status === 401 || error.status === 403)
    return 'Check the credentials. An entry names them like this: "headers": { "Authorization": "Bearer ${API_TOKEN}" }.';
  return 'Check the URL, or add one that works under "mirrors".';
}
