import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDiskFull } from '../actors/supervisor/disk-space.ts';
import type { Supervisor } from '../actors/supervisor/supervisor.ts';
import { freePort, startServer } from '../bus/server.ts';
import { findServer } from '../bus/server-binary.ts';
import type { Folder } from '../config/folder.ts';
import { writeOwnServerConfig } from '../config/servers.ts';
import { HushbusError, messageOf } from '../domain/errors.ts';
import { say } from './terminal.ts';

/** The server of an `up` that was killed a moment ago may still be closing. */
const portPatienceMs = 1500;
const diskCheckMs = 2000;
const recentMs = 10_000;

/** The NATS server that `up` runs. */
export class OwnServer {
  readonly #supervisor: Supervisor;
  readonly #dir: Folder;
  #lastComplaint: string | undefined;
  #failedWrite: { readonly cause: string; readonly at: number } | undefined;
  #needsRestart = false;

  constructor(supervisor: Supervisor, dir: Folder) {
    this.#supervisor = supervisor;
    this.#dir = dir;
  }

  /** Why the server cannot store anything, if that is known. */
  get trouble(): string | undefined {
    const { root } = this.#dir;
    if (isDiskFull(root)) return `the disk that holds ${root} is full`;

    const failed = this.#failedWrite;
    const isRecent = failed && performance.now() - failed.at < recentMs;
    return isRecent ? `NATS cannot write to ${root} (${failed.cause})` : undefined;
  }

  async start(port: number): Promise<void> {
    const binary = findServer();
    await awaitPort(this.#dir, port);
    const configFile = writeOwnServerConfig(this.#dir, port);

    const failure = await this.#supervisor.startServer(() => {
      if (!existsSync(configFile)) writeOwnServerConfig(this.#dir, port);
      return startServer(binary, configFile, (complaint) => this.#hear(complaint));
    });
    if (failure) throw new HushbusError(failure);
    setInterval(() => this.#checkDisk(), diskCheckMs).unref();
  }

  #hear(complaint: string): void {
    if (/critical write error/i.test(complaint)) {
      this.#failedWrite = { cause: complaint.replace(/.*: /, ''), at: performance.now() };
      this.#needsRestart = true;
    }
    if (complaint !== this.#lastComplaint) say(`nats: ${complaint}`);
    this.#lastComplaint = complaint;
  }

  /** After one failed write, NATS stores nothing until it is restarted, and 2.9 does not say so. */
  #checkDisk(): void {
    const isFull = isDiskFull(this.#dir.root);
    if (isFull && !this.#needsRestart) say(`${this.trouble}; work goes on once it has room`);
    if (!isFull && this.#needsRestart) this.#supervisor.signalServer('SIGKILL');
    this.#needsRestart = isFull;
  }
}

async function awaitPort(dir: Folder, port: number): Promise<void> {
  for (const deadline = performance.now() + portPatienceMs; ; await sleep(100)) {
    const problem = await freePort(port).then(() => undefined, messageOf);
    if (!problem) return;
    if (performance.now() < deadline) continue;
    throw new HushbusError(
      `cannot start NATS: ${problem}. Free it, or change nats.port in ${dir.config}.`,
    );
  }
}
