import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { bucketUrl } from "../../src/transport/s3/bucket.ts";
import { NO_AWS_ACCOUNT } from "../sources/bucket.ts";
import { CSV, ROWS, withSource } from "../sources/support.ts";
import { chain, NO_DATA, pipeline } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { outcomes, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

const FAR_OFF = "2099-01-01T00:00:00Z";
const KEYS = { AWS_ACCESS_KEY_ID: "plain", AWS_SECRET_ACCESS_KEY: "secret" };
const LARGE = "export const large = () => new Dataset({ data: new Float64Array(2_200_000).map((_, i) => i) });";

const fault = (status, code, headers = {}) => new Response(`<Error><Code>${code}</Code></Error>`, { status, headers });
const roleKeys = (key) => ({ AccessKeyId: key, SecretAccessKey: "secret", Token: "token", Expiration: FAR_OFF });

/** What the services that hand out keys answer. Each gives a key that is named after it. */
function keysFor(path, body) {
  if (path === "/container") return Response.json(roleKeys("container"));
  if (path.startsWith("/latest/"))
    return path.endsWith("/name") ? Response.json(roleKeys("instance")) : new Response("name");
  if (path === "/federation/credentials") {
    const keys = { accessKeyId: "sso", secretAccessKey: "secret", sessionToken: "token" };
    return Response.json({ roleCredentials: { ...keys, expiration: Date.parse(FAR_OFF) } });
  }
  if (path !== "/") return undefined;
  const action = new URLSearchParams(body.toString()).get("Action");
  const keys = `<AccessKeyId>${action}</AccessKeyId><SecretAccessKey>secret</SecretAccessKey><SessionToken>token</SessionToken><Expiration>${FAR_OFF}</Expiration>`;
  return new Response(
    `<${action}Response><${action}Result><Credentials>${keys}</Credentials></${action}Result></${action}Response>`,
  );
}

/** S3, STS, SSO and the metadata services in one, on loopback. It takes any signature. `intercept` may answer first. */
function serveAws(intercept = (_request) => undefined, tls = undefined) {
  const objects = new Map([["/data/a.csv", CSV]]);
  const requests = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    tls,
    async fetch(incoming) {
      const { pathname: path } = new URL(incoming.url);
      const { method, headers } = incoming;
      const body = Buffer.from(await incoming.arrayBuffer());
      const keys = keysFor(path, body);
      if (keys) return keys;
      const [key, , region] = /Credential=([^,]+)/.exec(headers.get("authorization"))?.[1].split("/") ?? [];
      const [token, host] = [headers.get("x-amz-security-token"), headers.get("host")];
      const request = { method, host, path, key, region, token };
      requests.push(request);
      const answer = intercept(request);
      if (answer) return answer;
      if (method === "PUT") objects.set(path, body);
      if (method !== "GET" && method !== "HEAD") return new Response("", { headers: { etag: '"1"' } });
      return objects.has(path) ? new Response(objects.get(path)) : fault(404, "NoSuchKey");
    },
  });
  const url = server.url.origin;
  const env = { ...NO_AWS_ACCOUNT, AWS_ENDPOINT_URL: url, AWS_EC2_METADATA_SERVICE_ENDPOINT: url };
  return { url, env, requests, [Symbol.dispose]: () => void server.stop(true) };
}

function withProfiles(rig, config) {
  return withEnv(rig.write({ "home/config": config }), {
    HOME: rig.path("home"),
    AWS_CONFIG_FILE: rig.path("home/config"),
  });
}

const profile = (name, more = "") =>
  `[profile ${name}]\naws_access_key_id = ${name}\naws_secret_access_key = secret\n${more}\n`;
const sourceOn = (aws, files) => withEnv(withSource({ url: "s3://data/a.csv" }, files), aws.env);
const keysUsed = (aws) => [...new Set(aws.requests.map(({ key }) => key))];

describe.concurrent("S3 credentials", () => {
  const SSO_URL = "https://sso.invalid/start";
  const ROLE = "arn:aws:iam::123456789012:role/reader";
  const FILES = {
    token: "web token",
    "keys.json": { Version: 1, AccessKeyId: "process", SecretAccessKey: "secret" },
    [`home/.aws/sso/cache/${Bun.SHA1.hash(SSO_URL, "hex")}.json`]: { accessToken: "signed in", expiresAt: FAR_OFF },
  };
  const PROFILES = `${profile("team")}
[profile process]\ncredential_process = cat keys.json
[profile role]\nrole_arn = ${ROLE}\nsource_profile = team
[profile sso]\nsso_start_url = ${SSO_URL}\nsso_region = eu-west-1\nsso_account_id = 123456789012\nsso_role_name = reader\n`;
  const SOURCES = {
    team: () => ({ AWS_PROFILE: "team" }),
    process: () => ({ AWS_PROFILE: "process" }),
    sso: () => ({ AWS_PROFILE: "sso" }),
    AssumeRole: () => ({ AWS_PROFILE: "role" }),
    AssumeRoleWithWebIdentity: () => ({ AWS_WEB_IDENTITY_TOKEN_FILE: "token", AWS_ROLE_ARN: ROLE }),
    container: (aws) => ({ AWS_CONTAINER_CREDENTIALS_FULL_URI: `${aws.url}/container` }),
    instance: () => ({ AWS_EC2_METADATA_DISABLED: "false" }),
    plain: () => ({ ...KEYS, AWS_PROFILE: "team" }),
  };
  test.each(Object.keys(SOURCES))("come from %s", async (key) => {
    using aws = serveAws();
    await withEnv(withProfiles(sourceOn(aws, FILES), PROFILES), SOURCES[key](aws)).ok("fetch");
    expect(keysUsed(aws)).toEqual([key]);
  });

  test("come from AWS_DEFAULT_PROFILE, unless AWS_PROFILE is set too", async () => {
    using aws = serveAws();
    const rig = withEnv(withProfiles(sourceOn(aws), profile("one") + profile("two")), { AWS_DEFAULT_PROFILE: "one" });
    await rig.ok("fetch");
    await withEnv(rig.write({ data: null }), { AWS_PROFILE: "two" }).ok("fetch");
    expect(keysUsed(aws)).toEqual(["one", "two"]);
  });

  testWith({ openssl: Bun.which("openssl") })("and data come from servers that AWS_CA_BUNDLE vouches for", async () => {
    const rig = withProfiles(withSource({ url: "s3://data/a.csv" }), PROFILES);
    const subject = ["-subj", "/CN=store", "-addext", "subjectAltName=IP:127.0.0.1"];
    await rig.spawn(["openssl", "req", "-x509", "-nodes", ...subject, "-keyout", "key.pem", "-out", "ca.pem"]).done;
    using aws = serveAws(undefined, { key: rig.read("key.pem"), cert: rig.read("ca.pem") });
    expect((await withEnv(rig, { ...aws.env, ...KEYS }).run("fetch")).stderr).toContain("is not trusted");
    expect((await withEnv(rig, { AWS_CA_BUNDLE: "no.pem" }).run("fetch")).stderr).toContain("no certificate in no.pem");
    const noKeys = { AWS_ACCESS_KEY_ID: "", AWS_SECRET_ACCESS_KEY: "" };
    await withEnv(withProfiles(rig, PROFILES), { ...noKeys, AWS_PROFILE: "role", AWS_CA_BUNDLE: "ca.pem" }).ok("fetch");
    expect(keysUsed(aws)).toEqual(["AssumeRole"]);
  });

  test("of two places are not mixed, and a long token is sent whole", async () => {
    using aws = serveAws();
    const rig = sourceOn(aws, { "catalog/config.local.json": { credentials: KEYS } });
    await withEnv(rig, { AWS_ACCESS_KEY_ID: "half", AWS_SESSION_TOKEN: "t".repeat(5000) }).ok("fetch");
    await withEnv(rig.write({ data: null }), { AWS_SECRET_ACCESS_KEY: "secret" }).ok("fetch");
    expect(aws.requests).toMatchObject([
      { key: "plain", token: null },
      { key: "half", token: "t".repeat(5000) },
    ]);
  });

  test("and endpoints can be the remote's and a datasource's own", async () => {
    using general = serveAws();
    using survey = serveAws();
    using team = serveAws();
    const config = { remote: "s3://cache/x", remote_profile: "team" };
    const entry = { files: [{ url: "s3://data/a.csv" }], endpoint: survey.url, profile: "survey" };
    const rig = withEnv(withSource(entry, { "catalog/config.json": config }), { ...general.env, ...KEYS });
    await withProfiles(rig, profile("survey") + profile("team", `endpoint_url = ${team.url}`)).build("--push");
    expect([general, survey, team].map(keysUsed)).toEqual([[], ["survey"], ["team"]]);

    withProfiles(rig, "");
    expect((await rig.run("push")).stderr).toContain('no AWS profile "team"');
    expect(await rig.load("d")).toEqual(ROWS);
  });

  test("that have expired are named, and do not keep a public bucket shut", async () => {
    using shut = serveAws(() => fault(403, "AccessDenied"));
    const signedOut = withEnv(withProfiles(sourceOn(shut), PROFILES), { AWS_PROFILE: "sso" });
    expect((await signedOut.run("fetch")).stderr).toMatch(/403.*aws sso login/s);
    using open = serveAws(({ key }) => key && fault(400, "ExpiredToken"));
    await withEnv(withProfiles(sourceOn(open), PROFILES), { AWS_PROFILE: "team" }).ok("fetch");
    expect(keysUsed(open)).toEqual(["team", undefined]);
  });
});

describe.concurrent("a bucket", () => {
  const onRemote = (rig, aws) => withEnv(rig, { ...aws.env, ...KEYS, EDATA_REMOTE: "s3://cache/x" });

  test("is followed to its region, once", async () => {
    const moved = () => fault(301, "PermanentRedirect", { "x-amz-bucket-region": "eu-north-1" });
    using aws = serveAws(({ region }) => region !== "eu-north-1" && moved());
    await onRemote(chain(), aws).build("--push");
    expect(aws.requests.filter(({ region }) => region !== "eu-north-1")).toHaveLength(1);
  });

  test.each([
    ["data", "eu-north-1", "https://data.s3.eu-north-1.amazonaws.com"],
    ["data.example", "eu-north-1", "https://s3.eu-north-1.amazonaws.com/data.example"],
    ["data", "cn-north-1", "https://data.s3.cn-north-1.amazonaws.com.cn"],
  ])("named %s in %s has its address", (name, region, url) => {
    expect(bucketUrl(name, { region })).toBe(url);
  });

  test("is named in the host if the profile says so, also where the keys are not the profile's", async () => {
    // The server is asked as a proxy, so that no name has to be looked up.
    using aws = serveAws(() => new Response(CSV));
    const rig = withEnv(sourceOn(aws), { ...KEYS, AWS_ENDPOINT_URL: "http://store.localhost", http_proxy: aws.url });
    await withProfiles(rig, "[default]\ns3 =\n  addressing_style = virtual\n").ok("fetch");
    expect(aws.requests).toMatchObject([{ host: "data.store.localhost", path: "/a.csv" }]);
    expect(bucketUrl("data", { region: "eu-north-1", style: "path" })).toBe("https://s3.eu-north-1.amazonaws.com/data");
  });

  test("that is busy is waited for, beyond the usual retries", async () => {
    let refusals = 4;
    using aws = serveAws(() => refusals-- > 0 && fault(503, "SlowDown"));
    expect((await onRemote(chain(), aws).ok("pull")).stderr).toContain("which is busy: it answers 503");
  });
});

/** Starts moto with one user and one bucket, has it check signatures from then on, and prints the variables to use. */
const MOTO = `
import json, sys, boto3
from moto import settings
from moto.server import ThreadedMotoServer
server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
url = "http://127.0.0.1:%d" % server.get_host_and_port()[1]
session = boto3.Session("setup", "setup", region_name="us-east-1")
session.client("s3", endpoint_url=url).create_bucket(Bucket="cache")
iam = session.client("iam", endpoint_url=url)
iam.create_user(UserName="team")
policy = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "s3:*", "Resource": "*"}]}
iam.put_user_policy(UserName="team", PolicyName="all", PolicyDocument=json.dumps(policy))
key = iam.create_access_key(UserName="team")["AccessKey"]
settings.INITIAL_NO_AUTH_ACTION_COUNT = 0
env = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": key["AccessKeyId"], "AWS_SECRET_ACCESS_KEY": key["SecretAccessKey"]}
print(json.dumps(env), flush=True)
sys.stdin.read()
`;

testWith({ moto: venvProgram("moto_server") })(
  "moto, which checks signatures, takes a push and gives it back",
  async () => {
    await using moto = Bun.spawn([venvProgram("python"), "-c", MOTO], {
      env: NO_AWS_ACCOUNT,
      stdin: "pipe",
      stderr: "ignore",
    });
    const { value } = await moto.stdout.getReader().read();
    const env = { ...NO_AWS_ACCOUNT, ...JSON.parse(Buffer.from(value)), EDATA_REMOTE: "s3://cache/our (own) data" };
    const rig = withEnv(pipeline({ large: { run: "large" } }, LARGE), env);
    await rig.build("--push");
    expect(await outcomes(rig.write(NO_DATA), "pull")).toEqual({ large: "pulled" });
    expect((await withEnv(rig, { AWS_SECRET_ACCESS_KEY: "wrong" }).run("pull")).stderr).toContain(
      "SignatureDoesNotMatch",
    );
  },
);
