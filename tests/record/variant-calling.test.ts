import { expect, setDefaultTimeout } from "bun:test";
import { chmodSync } from "node:fs";
import { seededRandom } from "../../src/base/random.ts";
import { steps } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder, project } from "../support/rig.ts";

setDefaultTimeout(180_000);

const random = seededRandom(7);
const GENOME = Array.from({ length: 2000 }, () => "ACGT"[Math.floor(random() * 4)]).join("");
const COMPLEMENT = { A: "T", C: "G", G: "C", T: "A" };
/** Where each sample differs from the genome, counted from 1. */
const VARIANTS = { "1.10": 500, "1E3": 900, "1.1": 1400 };

/** Pairs of 70 bases from the ends of fragments of 250. */
function readsOf(sample) {
  const at = VARIANTS[sample] - 1;
  const own = GENOME.slice(0, at) + COMPLEMENT[GENOME[at]] + GENOME.slice(at + 1);
  const fragments = Array.from({ length: 175 }, (_, i) => own.slice(10 * i, 10 * i + 250));
  const fastq = (read) => fragments.map((each, i) => `@r${i}\n${read(each)}\n+\n${"I".repeat(70)}\n`).join("");
  return {
    [`data/raw/${sample}_1.fq`]: fastq((each) => each.slice(0, 70)),
    [`data/raw/${sample}_2.fq`]: fastq((each) =>
      [...each.slice(-70)]
        .reverse()
        .map((base) => COMPLEMENT[base])
        .join(""),
    ),
  };
}

function withSamples(...samples) {
  const rows = samples.map((id) => `${id},data/raw/${id}_1.fq,data/raw/${id}_2.fq\n`);
  return Object.assign({ "samples.csv": `id,fq1,fq2\n${rows.join("")}` }, ...samples.map(readsOf));
}

const ENTRIES = {
  "catalog/datasources/samples.json": { files: [{ path: "samples.csv" }] },
  ...steps({
    samples: { datasource_name: "samples" },
    index: {
      files: { index: "index/" },
      shell: ["cp data/raw/genome.fa {output}", "bwa index {output}/genome.fa", "samtools faidx {output}/genome.fa"],
    },
    map: {
      params: { sample: { dataset: "samples", column: "id" } },
      from: ["index"],
      shell: [
        "bwa mem -t {cpus} -R '@RG\\tID:{sample}\\tSM:{sample}' {input}/genome.fa {sample.fq1} {sample.fq2} | samtools sort -o {output}",
        "samtools index {output}",
      ],
      output_dataset: "mapped-{sample}",
      files: { "mapped-{sample}": ["mapped/{sample}.bam", "mapped/{sample}.bam.bai"] },
    },
    calls: {
      from: ["index", "mapped-{sample}"],
      files: { calls: "calls.vcf" },
      shell:
        "bcftools mpileup -f {input:index}/genome.fa {inputs:mapped-{sample}} | bcftools call -mv --no-version > {output}",
    },
  }),
};

const programs = Object.fromEntries(["bwa", "samtools", "bcftools"].map((name) => [name, Bun.which(name)]));

testWith(programs)(
  "five entries call variants, repeat in a clone, and follow a new sample and a new tool",
  async () => {
    const bin = emptyFolder();
    const install = (version) =>
      chmodSync(
        bin.write({ bcftools: `#!/bin/sh\n# ${version}\nexec ${programs.bcftools} "$@"\n` }).path("bcftools"),
        0o755,
      );
    const rig = project({ ...ENTRIES, "data/raw/genome.fa": `>chr\n${GENOME}\n`, ...withSamples("1.10", "1E3") });
    rig.env.PATH = `${bin.root}:${process.env.PATH}`;
    install("old");
    const called = () => {
      const [header, ...rows] = rig
        .read("calls.vcf")
        .trim()
        .split("\n")
        .filter((line) => !line.startsWith("##"))
        .map((line) => line.split("\t"));
      return Object.fromEntries(
        rows.map((row) => [header[row.findIndex((cell) => cell.startsWith("1/1"))], Number(row[1])]),
      );
    };
    await rig.build();
    expect(called()).toEqual({ "1.10": 500, "1E3": 900 });

    const clone = rig.commit().clone();
    expect(await clone.build("--frozen")).toHaveLength(5);

    expect(await rig.write(withSamples("1.10", "1E3", "1.1")).build()).toEqual(["calls", "map[sample=1.1]", "samples"]);
    expect(called()).toEqual(VARIANTS);
    install("newer");
    expect(await rig.build()).toEqual(["calls"]);
  },
);
