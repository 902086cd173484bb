import { readTextIfExists } from "../../base/disk/files.ts";
import { failure, messageOf } from "../../base/errors.ts";
import { getOwn } from "../../base/json.ts";
import { credential, type Project, resolveUserPath } from "../../catalog/project.ts";

export interface S3Address {
  bucket: string;
  /** A key or a prefix, without a leading slash. It may be empty. */
  key: string;
}

/** What the remote or a datasource says about its own buckets. It comes before the environment. */
export interface S3Options {
  endpoint?: string | undefined;
  profile?: string | undefined;
}

export const S3_CREDENTIALS_HINT =
  'Sign in to an AWS profile and set AWS_PROFILE, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY: both in the environment, or both under "credentials" in catalog/config.local.json. For a service other than AWS, set AWS_ENDPOINT_URL too.';

/** Splits `s3://bucket/key`. The key is taken as it is written, as the AWS tools do. */
export function parseS3Url(url: string): S3Address | undefined {
  const [, bucket, key = ""] = /^s3:\/\/([^/]+)(?:\/(.*))?$/s.exec(url) ?? [];
  return bucket === undefined ? undefined : { bucket, key };
}

export function isBucketName(name: string): boolean {
  return /^[\w.-]+$/.test(name);
}

const DEFAULT_PROFILE = "default";
const CHAIN_FOUND_NOTHING = "Could not load credentials from any providers";
const TRAILING_SLASHES = /\/+$/;
const HAS_SCHEME = /^https?:\/\//i;

export interface Keys {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** Where a bucket is, and as whom to ask it. */
export interface Access {
  /** `undefined` for AWS. */
  endpoint: string | undefined;
  region: string | undefined;
  /** The profile's `addressing_style`: "path", "virtual" or "auto". */
  style: string | undefined;
  /** The certificates to trust in place of the system's, as PEM. */
  ca: string | undefined;
  /** Gives keys that are valid now. It is absent where there are none, and only public buckets can be read. */
  keys?: () => Promise<Keys>;
  /** The keys were found on this machine, and not given for this use. A public bucket may refuse them. */
  areKeysFound?: boolean;
  /** Why credentials that seem to be set up gave no keys. */
  whyNoKeys?: string;
}

type Profile = Record<string, string | undefined>;

export async function accessFor(project: Project, own: S3Options): Promise<Access> {
  const setting = (...names: string[]): string | undefined =>
    names.map((name) => credential(project, name)).find(Boolean);
  const profileName = own.profile ?? setting("AWS_PROFILE", "AWS_DEFAULT_PROFILE");
  const profile = await readProfile(profileName ?? DEFAULT_PROFILE);
  if (own.profile !== undefined && !profile) {
    throw failure("BAD_USAGE", `There is no AWS profile "${own.profile}" on this machine`, {
      hint: 'Add it with "aws configure --profile NAME", or name another one.',
    });
  }
  // A profile that the catalog names comes before the environment, and any other comes after it.
  const choose = (ofProfile: string | undefined, ofEnvironment: string | undefined): string | undefined =>
    own.profile === undefined ? (ofEnvironment ?? ofProfile) : (ofProfile ?? ofEnvironment);
  const endpoint = setting("S3_ENDPOINT", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT");
  const place = {
    endpoint: checkedEndpoint(own.endpoint ?? choose(profile?.endpoint_url, endpoint)),
    region: choose(profile?.region, setting("S3_REGION", "AWS_REGION", "AWS_DEFAULT_REGION")),
    style: profile?.["s3.addressing_style"],
    ca: certificatesIn(project, choose(profile?.ca_bundle, setting("AWS_CA_BUNDLE"))),
  };
  const keys = own.profile === undefined ? plainKeys(project) : undefined;
  if (keys) return { ...place, keys: async () => keys };
  // The chain would go on to the machine's own role, which is somebody else.
  if (profileName !== undefined && !profile) return { ...place, whyNoKeys: `there is no AWS profile "${profileName}"` };
  return { ...place, ...(await keysFromChain(profileName, place.ca)) };
}

function certificatesIn(project: Project, bundle: string | undefined): string | undefined {
  if (bundle === undefined) return undefined;
  const pem = readTextIfExists(resolveUserPath(project, bundle));
  if (pem?.includes("CERTIFICATE-----")) return pem;
  throw failure("BAD_USAGE", `There is no certificate in ${bundle}`, {
    hint: 'Name a PEM file in AWS_CA_BUNDLE, or as "ca_bundle" in the AWS profile.',
  });
}

/** A key, its secret and its token belong together, so all three come from one place and one family of variables. */
function plainKeys({ config }: Project): Keys | undefined {
  for (const family of ["S3", "AWS"]) {
    for (const place of [process.env, config.credentials]) {
      const [accessKeyId, secretAccessKey, sessionToken] = ["ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN"].map(
        (name) => getOwn(place, `${family}_${name}`)?.trim(),
      );
      if (accessKeyId && secretAccessKey)
        return { accessKeyId, secretAccessKey, ...(sessionToken && { sessionToken }) };
    }
  }
  return undefined;
}

/** A profile of ~/.aws/config and ~/.aws/credentials, with the endpoint that it has for S3 as `endpoint_url`. */
async function readProfile(name: string): Promise<Profile | undefined> {
  const { parseKnownFiles } = await import("@smithy/core/config");
  const sections: Record<string, Profile> = await parseKnownFiles({});
  const profile = getOwn(sections, name);
  const services = profile?.services ? getOwn(sections, `services.${profile.services}`) : undefined;
  return profile && { ...profile, endpoint_url: services?.["s3.endpoint_url"] ?? profile.endpoint_url };
}

/** AWS's own chain: profiles, SSO, credential_process, web identity, and the roles of containers and instances. */
async function keysFromChain(profile: string | undefined, ca: string | undefined): Promise<Partial<Access>> {
  const { defaultProvider } = await import("@aws-sdk/credential-provider-node");
  const ignore = (): void => {};
  const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
  // The provider keeps the keys, and gets new ones before they expire.
  const keys = defaultProvider({
    logger,
    ...(profile !== undefined && { profile }),
    ...(ca !== undefined && { clientConfig: { requestHandler: { httpsAgent: { ca } } } }),
  });
  try {
    await keys();
    return { keys, areKeysFound: true };
  } catch (error) {
    const [why = ""] = messageOf(error).split("\n");
    if (!why.startsWith(CHAIN_FOUND_NOTHING)) return { whyNoKeys: why };
    return profile === undefined ? {} : { whyNoKeys: `the AWS profile "${profile}" gives no keys` };
  }
}

function checkedEndpoint(written: string | undefined): string | undefined {
  if (written === undefined) return undefined;
  const endpoint = (HAS_SCHEME.test(written) ? written : `https://${written}`).replace(TRAILING_SLASHES, "");
  if (URL.canParse(endpoint)) return endpoint;
  throw failure("BAD_USAGE", "The S3 endpoint is not a URL", {
    hint: "Check the endpoint in the catalog or the AWS profile, S3_ENDPOINT and AWS_ENDPOINT_URL.",
  });
}
