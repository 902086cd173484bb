import { EasydataError, failure, messageOf } from "../errors.ts";

const READING_SYSCALL = /^(read|scandir|l?stat)/;

const EXPLANATIONS: Record<string, [cause: string, fix: string]> = {
  ENOSPC: ["the disk is full", 'Free some space ("edata gc" may help) and run the command again.'],
  EDQUOT: ["the disk quota is used up", 'Free some space ("edata gc" may help) and run the command again.'],
  EFBIG: ["the file is larger than this system allows", "Raise the limit on file size, or use another disk."],
  EACCES: ["permission denied", "Check the owner and mode of the file and its folder."],
  EPERM: ["permission denied", "Check the owner and mode of the file and its folder."],
  EROFS: ["the file system is read-only", 'Point "paths" in catalog/config.local.json to a writable folder.'],
  ENOENT: ["no such file or folder", "Check the path."],
  EISDIR: ["it is a folder", "Name a file, or move the folder away."],
  ENOTDIR: ["a part of the path is a file, not a folder", "Check the path, or move that file away."],
  EEXIST: ["a file is in the way", "Check the path, or move that file away."],
  ENAMETOOLONG: ["the path is too long", "Use a shorter name."],
  EMFILE: ["too many files are open", 'Raise the limit with "ulimit -n".'],
};

/** The operating system's code for an error, or for the cause of one of ours, such as "ENOENT". */
export function errnoOf(error: unknown): string | undefined {
  if (error instanceof EasydataError) return errnoOf(error.cause);
  if (!(error instanceof Error) || !("code" in error)) return undefined;
  return typeof error.code === "string" ? error.code : undefined;
}

export function isMissing(error: unknown): boolean {
  const errno = errnoOf(error);
  return errno === "ENOENT" || errno === "ENOTDIR";
}

export function isForbidden(error: unknown): boolean {
  return ["EACCES", "EPERM", "EROFS"].includes(errnoOf(error) ?? "");
}

/** The error for a failed read or write, with its cause and a fix. An error that is already ours passes through. */
export function fileError(action: "read" | "write", file: string, error: unknown): EasydataError {
  if (error instanceof EasydataError) return error;
  const [cause, hint] = EXPLANATIONS[errnoOf(error) ?? ""] ?? [messageOf(error), undefined];
  const code = action === "read" ? "READ_FAILED" : "WRITE_FAILED";
  return failure(code, `Cannot ${action} a file: ${cause}`, { location: { file }, hint, cause: error });
}

/** Makes any thrown value one of our errors. What cannot be explained is a fault in edata. */
export function toEasydataError(error: unknown): EasydataError {
  if (error instanceof EasydataError) return error;
  if (error instanceof Error && "path" in error && typeof error.path === "string" && errnoOf(error)) {
    const reads = "syscall" in error && READING_SYSCALL.test(String(error.syscall));
    return fileError(reads ? "read" : "write", error.path, error);
  }
  if (error instanceof Error && "syscall" in error && error.syscall === "uv_cwd") {
    return failure("BAD_USAGE", "The current folder no longer exists", {
      hint: 'Go to one that does. If it has been made anew, run cd "$PWD".',
    });
  }
  return failure("INTERNAL", `Unexpected fault in edata: ${messageOf(error)}`, {
    hint: "Please report it, with the output of the same command under LOGLEVEL=debug.",
    cause: error,
  });
}

/** For a write that a read-only project can do without, or a look where this user has no access. */
export function unlessForbidden<T>(access: () => T): T | undefined {
  try {
    return access();
  } catch (error) {
    if (isForbidden(error)) return undefined;
    throw error;
  }
}
