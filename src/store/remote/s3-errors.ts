import { TransientError } from "../../base/retry.ts";
import { refusal } from "./request.ts";

/** Faults that pass, though S3 may send them with the status 400 or even 200. */
const PASSING_FAULTS = ["RequestTimeout", "InternalError", "SlowDown", "IncompleteBody"];

export function errorCodeIn(answer: string): string | undefined {
  return /<Code>(\w{1,60})<\/Code>/.exec(answer)?.[1];
}

/** The error for an answer of S3 that is not a success, given its body. */
export function s3Refusal(response: Response, answer: string): Error {
  const code = errorCodeIn(answer);
  const error = refusal(response, code);
  if (error instanceof TransientError || !PASSING_FAULTS.includes(code ?? "")) return error;
  return new TransientError(error.message, { throttled: code === "SlowDown" });
}
