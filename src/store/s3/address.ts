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
