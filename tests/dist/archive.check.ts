import { expect, test } from "bun:test";
import { dependencies, version } from "../../package.json";
import { release } from "../../scripts/release.ts";
import { outputOf } from "../ship/support.ts";
import { emptyFolder } from "../support/rig.ts";

test("this platform's archive has its sum, its licences, and a binary that needs nothing else", async () => {
  const platform = `${process.platform}-${process.arch}`;
  const name = `edata-${version}-${platform}`;
  const rig = emptyFolder();
  await release([platform], rig.root);
  expect(await outputOf(rig, "sha256sum", "-c", "SHA256SUMS")).toEndWith(`.whl: OK\n${name}.tar.gz: OK\n`);
  await outputOf(rig, "tar", "-xzf", `${name}.tar.gz`);
  expect(rig.list(name)).toEqual(["LICENSE", "THIRD-PARTY-NOTICES.txt", "edata"]);
  const notices = rig.read(`${name}/THIRD-PARTY-NOTICES.txt`).toLowerCase();
  for (const dependency of Object.entries(dependencies)) expect(notices).toContain(`\n${dependency.join(" ")} (`);

  rig.env.PATH = "";
  await outputOf(rig, rig.path(`${name}/edata`), "init", "--example");
  expect(await outputOf(rig, rig.path(`${name}/edata`), "build", "--frozen")).toContain("6 ran");
  rig.env.XDG_CACHE_HOME = rig.path("cache");
  const query = ["query", "select count(*) as n from routes_located", "--format", "csv"];
  expect(await outputOf(rig, rig.path(`${name}/edata`), ...query)).toBe("n\n5366\n");
});
