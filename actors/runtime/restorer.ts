import { frameHeadBytes } from '../../domain/log/log-file.ts';
import { resumeMarker } from '../../domain/snapshots/messages.ts';
import type { Settings } from './settings.ts';
import type { LogCopy } from './storage/log-copy.ts';
import type { Conditions } from './waiting.ts';
import type { World } from './world.ts';

/** How long it leaves the clients to restore its snapshot, and then to offer a later one. */
const patienceMs = 2000;

/** What a follower has found at the end of a bus that lacks part of its copy. */
export interface Gap {
  /** The bus's last sequence number. */
  readonly end: number;
  /** Where the missing records start in the copy, unless the latest snapshot's record is missing too. */
  readonly offset: number | undefined;
}

interface Reader {
  readonly breaks: number;
  readonly isSeeking: boolean;
  readonly gap: Gap | undefined;
  /** Asks the clients. True if they had a later snapshot, which the reader now seeks. */
  seekLaterSnapshot(patienceMs?: number): Promise<boolean>;
}

/** Puts back on the bus what it has lost of the copy. */
export class Restorer {
  #isAtWork = false;
  #cancel = () => {};

  constructor(
    private readonly world: World,
    private readonly settings: Settings,
    private readonly copy: LogCopy,
    private readonly reader: Reader,
    private readonly conditions: Conditions,
    private readonly stopping: AbortSignal,
    private readonly failed: (error: unknown) => void,
  ) {}

  /** Everyone who has the missing records may put them back. Waiting in turn avoids a scramble. */
  plan(): void {
    const { gap } = this.reader;
    if (!gap || this.#isAtWork) return;
    const { name, clock } = this.world;
    const { seats } = this.copy.replay.state.sharing;
    const turn = seats.has(name) ? [...seats.keys()].indexOf(name) : seats.size;
    // Those who lack the snapshot must be able to get it from whoever starts the bus with it.
    const mayRestore = gap.offset !== undefined || (seats.has(name) && !this.settings.isOnDemand);

    this.#cancel = clock.after(Math.min(20 + 40 * turn, 1000), async () => {
      this.#isAtWork = true;
      await (mayRestore ? this.#restore(gap) : this.#awaitSnapshot()).catch(this.failed);
      this.#isAtWork = false;
      if (!this.stopping.aborted) this.plan();
    });
  }

  /** Gives up a turn that has not come yet. */
  cancel(): void {
    this.#cancel();
  }

  async #restore(gap: Gap): Promise<void> {
    const { reader, stopping, copy } = this;
    const { breaks } = reader;
    const { bus } = this.world;
    let after: number | undefined = gap.end;
    let { offset } = gap;
    if (offset === undefined) {
      const { latest } = copy.certified;
      if (!latest || (await reader.seekLaterSnapshot()) || breaks !== reader.breaks) return;
      after = await bus.restore(resumeMarker(latest.after), after);
      after &&= await bus.restore(latest.start.record, after);
      offset = latest.from;
    }

    const end = copy.replay.progress.offset;
    while (after !== undefined && offset < end && breaks === reader.breaks && !stopping.aborted) {
      const record = copy.recordAt(offset);
      after = await bus.restore(record, after);
      offset += frameHeadBytes + record.length;
    }
  }

  /** The bus may have been cut at a snapshot that the clients did not know of when it last asked. */
  async #awaitSnapshot(): Promise<void> {
    const { reader } = this;
    const { breaks } = reader;
    const hasMovedOn = () => !reader.isSeeking || breaks !== reader.breaks;
    if (await this.conditions.until(hasMovedOn, this.stopping, patienceMs)) return;
    await reader.seekLaterSnapshot(patienceMs);
  }
}
