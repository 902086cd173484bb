import { type EasydataError, failure, hasCode, messageOf } from "../../base/errors.ts";
import { fileAlgorithmOf, type Hash, hashOnce, hexOf } from "../../base/hash.ts";
import { retry, TransientError } from "../../base/retry.ts";
import { formatDuration } from "../../base/words.ts";
import { startsAsWebPage } from "../../formats/reading/web-page.ts";
import { S3_CREDENTIALS_HINT } from "../../store/s3.ts";
import { locateFile, type RawFile } from "../entry/datasource.ts";
import { type Report, withProgress } from "../progress.ts";
import { hashMismatchError } from "../raw/local-copy.ts";
import type { SourceContext } from "../types.ts";
import { Budget } from "../unpack/budget.ts";
import { headOf } from "../unpack/packing.ts";
import { type Address, requestFor, shownUrl } from "./address.ts";
import { candidateFiles } from "./decode.ts";
import { PartialFile, type Served } from "./partial.ts";
import { PermanentError } from "./request.ts";
import { transfer } from "./transfer.ts";

const STALL_SECONDS = 30;

/** A complete and checked file, still in data/interim. */
export interface Downloaded {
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
      const partial = new PartialFile(project, hexOf(hashOnce("xxh64", `${file.url} ${address.url}`)));
      try {
        return await downloadFrom(context, { file, expected, address, partial, report });
      } catch (error) {
        if (!hasCode(error, "DOWNLOAD_FAILED", "HASH_MISMATCH")) throw error;
        failures.push(error);
        if (address !== addresses.at(-1))
          task.emit({ type: "warning", message: error.message, hint: "Trying a mirror." });
      }
    }
    const worst = failures.find(({ code }) => code === "HASH_MISMATCH") ?? (failures[0] as EasydataError);
    for (const other of failures) if (other !== worst) worst.message += `\n${other.message}`;
    throw worst;
  });
}

function addressesOf(file: RawFile): Address[] {
  const hostOf = (url = ""): string | undefined => /^\w+:\/\/[^/?#]*/.exec(url)?.[0];
  const mirrors = (file.mirrors ?? []).map((url, index) => ({
    url,
    headers: hostOf(url) === hostOf(file.url) ? file.headers : undefined,
    locate: () => locateFile(file, "mirrors", index),
  }));
  return [{ url: file.url ?? "", headers: file.headers, locate: () => locateFile(file, "url") }, ...mirrors];
}

async function downloadFrom(context: SourceContext, job: Job): Promise<Downloaded> {
  const { task } = context;
  const { file, address } = job;
  const onRetry = (error: unknown, waitMs: number): void =>
    task.emit({
      type: "note",
      message: `Downloading ${file.name}: ${messageOf(error)}; trying again in ${formatDuration(waitMs)}`,
    });
  try {
    return await retry(() => attempt(context, job), {
      retries: file.datasource.entry.retries,
      signal: task.signal,
      onRetry,
    });
  } catch (error) {
    if (!(error instanceof PermanentError || error instanceof TransientError)) throw error;
    throw failure("DOWNLOAD_FAILED", `Cannot download ${shownUrl(address.url)}: ${error.message}`, {
      location: address.locate(),
      hint: hintFor(error, address),
      cause: error,
    });
  }
}

async function attempt(context: SourceContext, job: Job): Promise<Downloaded> {
  const { file, expected, address, partial, report } = job;
  const { signal } = context.task;
  const stallMs = (file.datasource.entry.timeout ?? STALL_SECONDS) * 1000;
  const request = requestFor(context.project, address);
  const { resumed, ...served } = await transfer(request, {
    partial,
    checked: Boolean(expected),
    stallMs,
    signal,
    report,
  });
  try {
    return { ...(await check(context, job, served)), served, discard: () => partial.discard() };
  } catch (error) {
    if (hasCode(error, "INTERRUPTED")) throw error;
    partial.discard();
    // The fault may lie in the earlier piece, so a file is only called wrong when it came in one.
    if (resumed && hasCode(error, "HASH_MISMATCH")) return attempt(context, job);
    throw error;
  }
}

async function check(
  { files, task }: SourceContext,
  job: Job,
  served: Served,
): Promise<{ path: string; sha256: Hash }> {
  const { file, expected, address, partial } = job;
  const hashOf = async (path: string, like: Hash = "sha256:"): Promise<Hash> =>
    (await files.of(path, fileAlgorithmOf(like), { reread: true }))?.hash ?? "sha256:";
  const decoding = {
    name: file.name,
    encoding: served.encoding,
    budget: new Budget(file, partial.size),
    signal: task.signal,
  };
  let first: Hash | undefined;
  let isPage = false;
  for await (const path of candidateFiles(partial, decoding)) {
    const hash = await hashOf(path, expected);
    isPage ||= isUnwantedPage(path, file);
    if (!expected && isPage) throw new PermanentError("the server sent a web page in place of the file");
    if (hash === (expected ?? hash)) return { path, sha256: hash.startsWith("sha256:") ? hash : await hashOf(path) };
    first ??= hash;
  }
  const accept = file.hash ? 'set "hash" to the one found' : "delete the dataset's pin in catalog/datasets";
  throw hashMismatchError(file, {
    subject: shownUrl(address.url),
    expected: expected ?? "sha256:",
    found: first ?? "sha256:",
    hint: isPage
      ? `The server sent a web page. ${PAGE_HINT}`
      : `Nothing was kept. If the publisher has changed the file and you want the new one, ${accept}.`,
  });
}

const PAGE_HINT = 'Use the link to the raw file. If it needs a sign-in, add "headers" or make it a "manual" download.';

/** A sign-in or preview page arrives with status 200, and must not be pinned as the data. */
function isUnwantedPage(path: string, { name, datasource }: RawFile): boolean {
  const { read } = datasource.entry;
  const mayBePage = /\.x?html?$/i.test(name) || (!name.includes(".") && (read?.function || read?.format === "text"));
  return !mayBePage && startsAsWebPage(headOf(path).toString());
}

function hintFor(error: PermanentError | TransientError, { url }: Address): string {
  if (error instanceof TransientError)
    return "Check the network and the proxy variables, and run the command again: it goes on where it stopped.";
  if (error.message.includes("web page"))
    return `${PAGE_HINT} To download a page, give it a "name" that ends in .html.`;
  if (url.startsWith("s3:") && error.status !== 404) return S3_CREDENTIALS_HINT;
  if (error.status === 401 || error.status === 403)
    return 'Check the credentials. An entry names them like this: "headers": { "Authorization": "Bearer ${API_TOKEN}" }.';
  return 'Check the URL, or add one that works under "mirrors".';
}
