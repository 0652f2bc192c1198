import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDiskFull, limitsFileSize } from '../actors/host/supervisor/disk-space.ts';
import type { Supervisor } from '../actors/host/supervisor/supervisor.ts';
import type { NatsBus } from '../bus/nats-bus.ts';
import { freePort, startServer } from '../bus/server.ts';
import { obtainServer } from '../bus/server-binary.ts';
import {
  adoptGlobalStream,
  dropStoredConsumers,
  isBefore210,
  isOfNewerServer,
  isOpenFailure,
  setAside,
} from '../bus/server-data.ts';
import { StreamSettingsError } from '../bus/stream-settings.ts';
import { type Address, hostAndPort } from '../config/address.ts';
import type { Config } from '../config/config.ts';
import { openReadingBus } from '../config/connection.ts';
import type { Folder } from '../config/folder.ts';
import { writeOwnServerConfig } from '../config/servers.ts';
import { codeOf, HushbusError, messageOf, plainCause } from '../domain/errors.ts';
import { listed } from '../domain/text.ts';

/** The server of an `up` that was killed a moment ago may still be closing. */
const portPatienceMs = 1500;
const diskCheckMs = 2000;
const connectMs = 5000;
const recentMs = 10_000;
/** Records that a power cut takes from the server can fork the log, if their readers are off too. */
const usualSyncInterval = 'always';

export interface ServerPlan {
  readonly listen: Address;
  /** The rest of its file. Asked again for each reload. */
  settings(): Omit<Parameters<typeof writeOwnServerConfig>[1], 'listen'>;
}

/** The NATS server that `up` runs. */
export class OwnServer {
  #lastComplaint: string | undefined;
  #failedWrite: { readonly cause: string; readonly at: number } | undefined;
  #needsRestart = false;
  #writeFile: (() => string) | undefined;

  constructor(
    private readonly supervisor: Supervisor,
    private readonly dir: Folder,
    private readonly notice: (text: string) => void,
  ) {}

  /** Why the server cannot store anything, if that is known. */
  get trouble(): string | undefined {
    const { root } = this.dir;
    if (isDiskFull(root)) return `the disk that holds ${root} is full`;
    if (limitsFileSize(root)) return `NATS cannot write to ${root} (file too large)`;

    const failed = this.#failedWrite;
    const isRecent = failed && performance.now() - failed.at < recentMs;
    return isRecent ? `NATS cannot write to ${root} (${failed.cause})` : undefined;
  }

  /** Data that this server cannot open is set aside. The actors then put the log back. */
  async start(plan: ServerPlan, config: Config | undefined, signal: AbortSignal): Promise<void> {
    const mayFetch = config?.nats.fetch_server;
    const { bus, cache: spareCache } = this.dir;
    const binary = await obtainServer({ mayFetch, spareCache, report: this.notice });
    await awaitPort(this.dir, plan.listen.port, config?.nats.urls.length === 0);

    const hasSync = !(await isBefore210(binary).catch(() => true));
    const syncInterval = hasSync ? (config?.nats.sync_interval ?? usualSyncInterval) : undefined;
    const listen = hostAndPort(plan.listen);
    const writeFile = () =>
      writeOwnServerConfig(this.dir, { ...plan.settings(), listen, syncInterval });
    this.#writeFile = writeFile;

    const obstacle = (await isOfNewerServer(binary, bus))
      ? 'a newer version of NATS wrote it'
      : await this.#open(binary, writeFile, config);
    if (obstacle) {
      await this.supervisor.stopServer();
      this.notice(
        `NATS cannot use ${bus}: ${obstacle}. It is now ${setAside(bus)}, and the actors restore the log from their copies.`,
      );
      const again = await this.#open(binary, writeFile, config);
      if (again) throw new HushbusError(`NATS cannot use ${bus}: ${again}`);
    }
    const timer = setInterval(() => this.#checkDisk(), diskCheckMs).unref();
    signal.addEventListener('abort', () => clearInterval(timer));
  }

  /** Writes its file again and has it read that. Nothing happens if `up` runs no server. */
  reload(): void {
    this.#writeFile?.();
    this.supervisor.signalServer('SIGHUP');
  }

  /** Starts the server. Returns what is wrong with its data, and throws for any other failure. */
  async #open(
    binary: string,
    writeFile: () => string,
    config?: Config,
  ): Promise<string | undefined> {
    let obstacle: string | undefined;
    const hear = (complaint: string) => {
      if (isOpenFailure(complaint)) obstacle ??= complaint.trim();
      this.#hear(complaint);
    };

    let configFile: string;
    try {
      configFile = writeFile();
      adoptGlobalStream(this.dir.bus);
      dropStoredConsumers(this.dir.bus);
    } catch (error) {
      if (['EACCES', 'ENOTDIR', 'EEXIST'].includes(codeOf(error) ?? '')) return plainCause(error);
      throw error;
    }
    const failure = await this.supervisor.startServer(() => {
      if (!existsSync(configFile)) writeFile();
      return startServer(binary, configFile, hear);
    });
    if (failure && (!obstacle || isDiskFull(this.dir.root))) throw new HushbusError(failure);
    return obstacle ?? (config && (await this.#streamFault(config)));
  }

  /** NATS drops a damaged block without a word, and actors would take the gap for a fork. */
  async #streamFault(config: Config): Promise<string | undefined> {
    let bus: NatsBus | undefined;
    try {
      bus = openReadingBus(this.dir, config);
      return (await bus.hasGaps(connectMs)) ? 'records are missing from it' : undefined;
    } catch (error) {
      if (error instanceof StreamSettingsError) return `in its stream, ${listed(error.settings)}`;
      // There is no stream yet, or a login is damaged, which its actor will report.
      return undefined;
    } finally {
      await bus?.close();
    }
  }

  #hear(complaint: string): void {
    if (/critical write error/i.test(complaint)) {
      this.#failedWrite = { cause: complaint.replace(/.*: /, ''), at: performance.now() };
      this.#needsRestart = true;
    }
    // The caller hung up, as every `join` does once it has seen the certificate.
    if (complaint.endsWith('TLS handshake error: EOF')) return;

    // A member that is shut out keeps trying, each time from another port.
    const gist = complaint.replace(/:\d+ - cid:\d+/, '');
    if (gist !== this.#lastComplaint) this.notice(`nats: ${complaint}`);
    this.#lastComplaint = gist;
  }

  /** After one failed write, NATS stores nothing until it is restarted, and 2.9 does not say so. */
  #checkDisk(): void {
    const isFull = isDiskFull(this.dir.root);
    if (isFull && !this.#needsRestart)
      this.notice(`${this.trouble}; work goes on once it has room`);
    if (!isFull && this.#needsRestart) this.supervisor.signalServer('SIGKILL');
    this.#needsRestart = isFull;
  }
}

async function awaitPort(dir: Folder, port: number, isPrivate: boolean): Promise<void> {
  for (const deadline = performance.now() + portPatienceMs; ; await sleep(100)) {
    const problem = await freePort(port).then(() => undefined, messageOf);
    if (!problem) return;
    if (performance.now() < deadline) continue;
    const other = isPrivate ? `, or change nats.port in ${dir.config}` : '';
    throw new HushbusError(`cannot start NATS: ${problem}. Free it${other}.`);
  }
}
