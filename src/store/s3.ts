import { failure } from "../base/errors.ts";
import { credential, type Project } from "../catalog/project.ts";

export interface S3Address {
  bucket: string;
  /** A key or a prefix, without a leading slash. It may be empty. */
  key: string;
}

/** Splits `s3://bucket/key`. The key is taken as it is written, as the AWS tools do. */
export function parseS3Url(url: string): S3Address | undefined {
  const [, bucket, key = ""] = /^s3:\/\/([^/]+)(?:\/(.*))?$/s.exec(url) ?? [];
  return bucket === undefined ? undefined : { bucket, key };
}

interface Settings {
  endpoint: string | undefined;
  region: string | undefined;
  accessKeyId: string | undefined;
  secretAccessKey: string | undefined;
  sessionToken: string | undefined;
}

function settingsOf(project: Project): Settings {
  const first = (...names: string[]): string | undefined =>
    names.map((name) => credential(project, name)).find(Boolean);
  const endpoint = first("S3_ENDPOINT", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")?.replace(/\/+$/, "");
  // A key, its secret and its token belong together, so all three come from one family of variables.
  const family = first("S3_ACCESS_KEY_ID") ? "S3" : "AWS";
  return {
    endpoint: endpoint === undefined || /^https?:\/\//i.test(endpoint) ? endpoint : `https://${endpoint}`,
    region: first("S3_REGION", "AWS_REGION", "AWS_DEFAULT_REGION"),
    accessKeyId: first(`${family}_ACCESS_KEY_ID`),
    secretAccessKey: first(`${family}_SECRET_ACCESS_KEY`),
    sessionToken: first(`${family}_SESSION_TOKEN`),
  };
}

export const S3_CREDENTIALS_HINT =
  'Set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_REGION, in the environment or under "credentials" in catalog/config.local.json. For a service other than AWS, set AWS_ENDPOINT_URL too.';

export function hasS3Credentials(project: Project): boolean {
  const { accessKeyId, secretAccessKey } = settingsOf(project);
  return Boolean(accessKeyId && secretAccessKey);
}

/** A client that is set up by the usual AWS_* and S3_* variables, or the same names in config.local.json. */
export function s3Client(project: Project, bucket: string): Bun.S3Client {
  return new Bun.S3Client({ bucket, ...checkedSettings(project) });
}

/** An http(s) URL that reads an object: signed, and then a secret, or without credentials that of a public object. */
export function s3ReadUrl(project: Project, { bucket, key }: S3Address, method: "GET" | "HEAD" = "GET"): string {
  if (hasS3Credentials(project)) return s3Client(project, bucket).presign(key, { method, expiresIn: 3600 });
  const { endpoint, region } = checkedSettings(project);
  const path = key.split("/").map(encodeURIComponent).join("/");
  if (endpoint) return `${endpoint}/${bucket}/${path}`;
  // AWS's certificate does not cover a host name made from a bucket name with dots.
  return bucket.includes(".")
    ? `https://s3.${region ?? "us-east-1"}.amazonaws.com/${bucket}/${path}`
    : `https://${bucket}.s3.amazonaws.com/${path}`;
}

function checkedSettings(project: Project): Settings {
  const settings = settingsOf(project);
  if (settings.endpoint === undefined || URL.canParse(settings.endpoint)) return settings;
  throw failure("BAD_USAGE", "The S3 endpoint is not a URL", { hint: "Check S3_ENDPOINT and AWS_ENDPOINT_URL." });
}
