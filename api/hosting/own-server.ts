import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Supervisor } from '../../actors/host/supervisor/supervisor.ts';
import {
  isFull,
  limitsFileSize,
  type Space,
  spaceAt,
} from '../../actors/runtime/storage/disk-space.ts';
import type { NatsBus } from '../../bus/nats-bus.ts';
import { deadlineIn, retry } from '../../bus/polling.ts';
import { obtainServer } from '../../bus/server/binary.ts';
import {
  adoptGlobalStream,
  dropStoredConsumers,
  isBefore210,
  isOfNewerServer,
  isOpenFailure,
  setAside,
} from '../../bus/server/data.ts';
import { freePort, startServer } from '../../bus/server/process.ts';
import { StreamSettingsError, unlimitedStore } from '../../bus/stream-settings.ts';
import { type Address, hostAndPort } from '../../config/address.ts';
import { type Config, loadConfig } from '../../config/config.ts';
import { openReadingBus } from '../../config/connection.ts';
import type { Folder } from '../../config/folder.ts';
import { ownServerFiles, writeOwnServerConfig } from '../../config/servers.ts';
import { codeOf, HushbusError, messageOf, plainCause } from '../../domain/errors.ts';
import { maxSecretBytes } from '../../domain/sharing/limits.ts';
import { listed } from '../../domain/text.ts';
import { finishCut, wasCut } from './cutting.ts';

/** The server of an `up` that was killed a moment ago may still be closing. */
const portPatienceMs = 1500;
const diskCheckMs = 2000;
const connectMs = 5000;
const recentMs = 10_000;
const maxReloadsInVain = 5;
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
  /** It was started on a full disk, and so refuses every write. */
  #isRefusing = false;
  #writeFile = () => {};
  #reloads = 0;
  #reloadsInVain = 0;

  constructor(
    private readonly supervisor: Supervisor,
    private readonly dir: Folder,
    private readonly notice: (text: string) => void,
  ) {}

  get isDiskFull(): boolean {
    return isFull(this.#space);
  }

  /** Why the server cannot store anything, if that is known. */
  get trouble(): string | undefined {
    const { root } = this.dir;
    if (this.isDiskFull) return `the disk that holds ${root} is full`;
    if (limitsFileSize(root)) return `NATS cannot write to ${root} (file too large)`;

    const failed = this.#failedWrite;
    const isRecent = failed && performance.now() - failed.at < recentMs;
    return isRecent ? `NATS cannot write to ${root} (${failed.cause})` : undefined;
  }

  /** On a full disk it starts the server as well as it can, and again once there is room. */
  async start(plan: ServerPlan, config: Config | undefined, signal: AbortSignal): Promise<void> {
    const mayFetch = config?.nats.fetch_server;
    const binary = await obtainServer({
      mayFetch,
      spareCache: this.dir.cache,
      report: this.notice,
    });
    await awaitPort(this.dir, plan.listen.port, config?.nats.urls.length === 0);

    const hasSync = !(await isBefore210(binary).catch(() => true));
    const settings = {
      listen: hostAndPort(plan.listen),
      syncInterval: hasSync ? (config?.nats.sync_interval ?? usualSyncInterval) : undefined,
      maxFileStore: config?.nats.max_file_store ?? unlimitedStore,
    };
    this.#writeFile = () => writeOwnServerConfig(this.dir, { ...plan.settings(), ...settings });

    await this.#openOrSetAside(binary, config);
    void this.#watchDisk(binary, config, signal);
  }

  /** Writes its file again and has it read that. Nothing happens if `up` runs no server. */
  reload(): void {
    this.#writeFile();
    this.supervisor.signalServer('SIGHUP');
  }

  /** Data that this server cannot open is set aside. The actors then put the log back. */
  async #openOrSetAside(binary: string, config?: Config): Promise<void> {
    const { bus } = this.dir;
    this.#isRefusing = this.isDiskFull;
    if (this.#isRefusing) {
      // It can still carry the word that its disk is full. Its data is judged once there is room.
      this.notice(`${this.trouble}; work goes on once it has room`);
      await this.#launch(binary, (complaint) => this.#hear(complaint));
      return;
    }

    const obstacle = (await isOfNewerServer(binary, bus))
      ? 'a newer version of NATS wrote it'
      : await this.#open(binary, config);
    if (!obstacle) return;
    await this.supervisor.stopServer();
    this.notice(
      `NATS cannot use ${bus}: ${obstacle}. It is now ${setAside(bus)}, and the actors restore the log from their copies.`,
    );
    const again = await this.#open(binary, config);
    if (again) throw new HushbusError(`NATS cannot use ${bus}: ${again}`);
  }

  /** Starts the server. Returns what is wrong with its data, and throws for any other failure. */
  async #open(binary: string, config?: Config): Promise<string | undefined> {
    try {
      this.#writeFile();
      adoptGlobalStream(this.dir.bus);
      dropStoredConsumers(this.dir.bus);
    } catch (error) {
      if (['EACCES', 'ENOTDIR', 'EEXIST'].includes(codeOf(error) ?? '')) return plainCause(error);
      throw error;
    }

    let obstacle: string | undefined;
    const failure = await this.#launch(binary, (complaint) => {
      if (isOpenFailure(complaint)) obstacle ??= complaint.trim();
      this.#hear(complaint);
    });
    if (failure && !obstacle) throw new HushbusError(failure);
    return obstacle ?? (config && (await this.#streamFault(config)));
  }

  /** Gives the cause if its first start fails. */
  #launch(binary: string, hear: (complaint: string) => void): Promise<string | undefined> {
    const { usual, whenFull } = ownServerFiles(this.dir);
    const file = this.#isRefusing && existsSync(whenFull) ? whenFull : usual;
    return this.supervisor.startServer(() => {
      if (!existsSync(file)) this.#writeFile();
      return startServer(binary, file, hear, () => void this.#checkReload());
    });
  }

  /** A request that meets a reload can leave NATS 2.9 sending no answers at all, until the next one. */
  async #checkReload(): Promise<void> {
    const reloads = ++this.#reloads;
    const isSilent = await this.#isSilent();
    // A later reload drops the answer too, and has its own check.
    if (reloads !== this.#reloads) return;

    this.#reloadsInVain = isSilent ? this.#reloadsInVain + 1 : 0;
    if (!isSilent || this.#reloadsInVain > maxReloadsInVain) return;
    this.notice('NATS stopped answering when it reloaded its file, so it is reloaded again.');
    this.supervisor.signalServer('SIGHUP');
  }

  /** NATS drops a damaged block without a word, and actors would take the gap for a fork. */
  async #streamFault(config: Config): Promise<string | undefined> {
    try {
      if (wasCut(this.dir)) await finishCut({ dir: this.dir, timeout: connectMs }).catch(() => {});
      const hasGaps = await this.#withBus(config, (bus) =>
        bus.hasGaps(connectMs, wasCut(this.dir)),
      );
      return hasGaps ? 'records are missing from it' : undefined;
    } catch (error) {
      if (error instanceof StreamSettingsError) return `in its stream, ${listed(error.settings)}`;
      // There is no stream yet, or a login is damaged, which its actor will report.
      return undefined;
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

  get #space(): Space | undefined {
    return spaceAt(this.dir.bus) ?? spaceAt(this.dir.root);
  }

  /** After one failed write, NATS stores nothing until it is restarted. Version 2.9 may hang. */
  async #watchDisk(binary: string, config: Config | undefined, signal: AbortSignal): Promise<void> {
    while (await sleep(diskCheckMs, true, { signal, ref: false }).catch(() => false)) {
      const isDue = this.#needsRestart || this.isDiskFull !== this.#isRefusing;
      if (!isDue && !(config && (await this.#hangs(config)))) continue;

      this.supervisor.signalServer('SIGKILL');
      this.#needsRestart = false;
      await this.#openOrSetAside(binary, config).catch((error) => {
        this.#needsRestart = true;
        if (!signal.aborted) this.notice(messageOf(error));
      });
    }
  }

  /** A large write can fill the disk and be undone between two looks at it. */
  async #hangs(config: Config): Promise<boolean> {
    if ((this.#space?.freeBytes ?? Infinity) > 2 * maxSecretBytes) return false;
    return this.#isSilent(config);
  }

  /** False for any other failure, such as that there is no deployment yet. */
  async #isSilent(config?: Config): Promise<boolean> {
    try {
      await this.#withBus(config ?? loadConfig(this.dir), (bus) => bus.lastSequence(connectMs));
      return false;
    } catch (error) {
      return codeOf(error) === 'TIMEOUT';
    }
  }

  async #withBus<T>(config: Config, work: (bus: NatsBus) => Promise<T>): Promise<T> {
    const bus = openReadingBus(this.dir, config);
    return work(bus).finally(() => bus.close());
  }
}

async function awaitPort(dir: Folder, port: number, isPrivate: boolean): Promise<void> {
  const schedule = { deadline: deadlineIn(portPatienceMs), everyMs: 100 };
  await retry(schedule, () => freePort(port)).catch((error) => {
    const other = isPrivate ? `, or change nats.port in ${dir.config}` : '';
    throw new HushbusError(`cannot start NATS: ${messageOf(error)}. Free it${other}.`);
  });
}
