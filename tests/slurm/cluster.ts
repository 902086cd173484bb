import { lookup } from "node:dns/promises";
import { chmodSync, mkdirSync, readFileSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { join } from "node:path";
import { closedPort } from "../sharing/support.ts";
import { scratchFolder, writeFiles } from "../support/folders.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

const PATH = `${process.env.PATH}:/usr/sbin`;
const NEEDED = ["munged", "slurmctld", "slurmd", "sbatch", "squeue", "scancel", "scontrol"];
const PROGRAMS = Object.fromEntries(NEEDED.map((name) => [name, Bun.which(name, { PATH })]));

/** Slurm's daemons listen either everywhere or on the address of the host's name, so that has to be a loopback one. */
const { address: ADDRESS } = await lookup(hostname(), { family: 4 }).catch(() => ({ address: "" }));
export const REQUIRED = { ...PROGRAMS, "a loopback address for this host's name": ADDRESS.startsWith("127.") };

export const hasSlurm = Object.values(REQUIRED).every(Boolean);
export const withSlurm = testWith(REQUIRED);

/** A Slurm of one node on loopback, with folders, ports and a munge socket of its own. */
export class SlurmCluster {
  #home = emptyFolder();
  #daemons = [];
  env = { SLURM_CONF: this.#home.path("slurm.conf") };

  async start() {
    const home = this.#home;
    const at = (name) => home.path(name);
    const [controllerPort, nodePort, awayPort] = [0, 1, 2].map(() => closedPort().split(":")[1]);
    const { username } = userInfo();
    home.env = this.env;
    home.write({
      "munge.key": crypto.getRandomValues(new Uint8Array(128)),
      "gres.conf": "Name=gpu File=/dev/null\n",
      "slurm.conf": `
        ClusterName=test
        SlurmctldHost=${hostname().split(".")[0]}(${ADDRESS})
        SlurmctldPort=${controllerPort}
        SlurmdPort=${nodePort}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
        SlurmUser=${username}
        SlurmdUser=${username}
        AuthInfo=socket=${at("munge.socket")}
        StateSaveLocation=${at("state")}
        SlurmdSpoolDir=${at("spool")}
        SlurmctldPidFile=${at("slurmctld.pid")}
        SlurmdPidFile=${at("slurmd.pid")}
        MailProg=/bin/true
        MpiDefault=none
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/none
        SlurmdParameters=config_overrides
        SelectType=select/cons_tres
        SelectTypeParameters=CR_CPU_Memory
        SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
        PreemptType=preempt/partition_prio
        PreemptMode=CANCEL
        DefMemPerCPU=10
        MaxArraySize=5
        KillWait=2
        GresTypes=gpu
        NodeName=node NodeAddr=${ADDRESS} NodeHostname=${hostname().split(".")[0]} CPUs=32 RealMemory=4000 Gres=gpu:1
        NodeName=away NodeAddr=${ADDRESS} NodeHostname=away Port=${awayPort} Gres=gpu:1 RealMemory=4000 State=DRAIN
        PartitionName=drained Nodes=away
        PartitionName=main Nodes=node Default=YES PriorityTier=2 PreemptMode=OFF
        PartitionName=spare Nodes=node PriorityTier=1
        PartitionName=closed Nodes=node State=DOWN
      `.replace(/^ +/gm, ""),
    });
    chmodSync(at("munge.key"), 0o600);
    for (const folder of ["state", "spool"]) mkdirSync(at(folder));
    const files = ["key", "pid", "seed"].map((name) => `--${name}-file=${at(`munge.${name}`)}`);
    // Without --force, munged wants every user to be able to reach its socket.
    await this.#daemon(["munged", "--foreground", "--force", `--socket=${at("munge.socket")}`, ...files], "Created ");
    await this.#daemon(["slurmctld", "-D", "-i"], "Running as primary controller");
    await this.#daemon(["slurmd", "-D", "-N", "node"], "slurmd started on");
  }

  async #daemon([name, ...args], readyWords) {
    const daemon = this.#home.spawn(["sh", "-c", 'exec "$@" >&2', "sh", PROGRAMS[name], ...args]);
    this.#daemons.unshift(daemon);
    await daemon.stderrHas(readyWords);
  }

  async stop() {
    if (this.#daemons.length === 3) {
      await this.call("scancel", "--me");
      while ((await this.call("squeue", "--noheader")) !== "");
    }
    for (const { child } of this.#daemons) {
      child.kill("SIGTERM");
      await child.exited;
    }
  }

  /** Runs one of Slurm's commands, and returns what it prints. */
  async call(...command) {
    const { code, stdout, stderr } = await this.#home.spawn(command).done;
    if (code !== 0) throw new Error(`${command.join(" ")}: ${stderr}`);
    return stdout.trim();
  }

  /** The id and state of each job that was ever submitted from a project or its mirrors, oldest first. */
  async jobsOf(rig) {
    const lines = await this.call("squeue", "--noheader", "--array", "--states=all", "--sort=i", "--format=%i %T %Z");
    const jobs = lines.split("\n").filter((line) => `${line}/`.includes(` ${rig.root}/`));
    return jobs.map((line) => line.split(" ")).map(([id, state]) => ({ id, state }));
  }

  /** Waits until all of a project's jobs have ended, and returns their states. */
  async endStatesOf(rig) {
    for (;;) {
      const states = (await this.jobsOf(rig)).map(({ state }) => state);
      if (!states.some((state) => ["PENDING", "RUNNING", "COMPLETING"].includes(state))) return states;
    }
  }

  /** Has a project build on this cluster. */
  serve(rig) {
    Object.assign(rig.env, this.env);
    return rig;
  }
}

/** Puts a shell script in front of one of Slurm's commands, which it has in `$REAL`. Returns what it wrote to `$NOTES`. */
export function wrapCommand(rig, name, script) {
  const folder = scratchFolder();
  const notes = join(folder, "notes");
  writeFiles(folder, { notes: "", [name]: `#!/bin/sh\nREAL='${PROGRAMS[name]}' NOTES='${notes}'\n${script}\n` });
  chmodSync(join(folder, name), 0o755);
  rig.env.PATH = `${folder}:${rig.env.PATH ?? process.env.PATH}`;
  return () => readFileSync(notes, "utf8");
}
