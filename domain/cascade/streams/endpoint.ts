import { asBuffer } from '../../bytes.ts';
import { frameBytes, readFrames, type StreamFrame, writeFrames } from './frames.ts';
import type { Multiplexer } from './multiplexer.ts';

/** What a cell says about its sender, beside its frames. */
interface CellReport {
  /** The bytes that the sender still had waiting, as the size of a cell that would hold them. */
  readonly backlog: number;
  /** From the exit: some channel of this cohort has a stream, and needs the others as cover. */
  readonly cohortBusy: boolean;
  readonly payloadBytes: number;
}

// The header of the innermost cell. Filler is random, so it has the mark once in 2^72 times.
const mark = Buffer.from('hushcell1');
const at = { cohortBusy: 9, sequence: 10, expected: 16, heard: 22, backlog: 28, frames: 32 };

/** An end that leaves this many cells unacknowledged gets no more. */
const maxUnacknowledged = 16;

/**
 * The user's or the exit's end of a channel. It numbers the cells that carry frames, and sends
 * again what a mix replaced with filler, so the frames arrive in order and with no gap.
 *
 * It needs no timer. Each cell names the last round that its sender heard, so a cell sent in or
 * before that round, and not acknowledged, is lost for certain, and those after it were discarded.
 */
export class Endpoint {
  #unacknowledged: { readonly round: number; readonly frames: StreamFrame[] }[] = [];
  #acknowledged = 0;
  #expected = 0;
  /** One more than the last round heard. */
  #heard = 0;

  constructor(readonly streams: Multiplexer) {}

  /** No stream is open, and the other end has everything. */
  get idle(): boolean {
    const { streams } = this;
    return streams.ended && streams.backlog === 0 && this.#unacknowledged.length === 0;
  }

  /** The size of the cell that would hold all that is waiting, or 0. */
  get backlog(): number {
    const bytes = this.#unacknowledged.length < maxUnacknowledged ? this.streams.backlog : 0;
    return bytes === 0 ? 0 : at.frames + bytes;
  }

  /** Writes the cell for a round. With `hold` it is a dummy, whatever is waiting. */
  fill(round: number, cell: Buffer, flags: { hold?: boolean; cohortBusy?: boolean } = {}): number {
    const hold = flags.hold || this.#unacknowledged.length >= maxUnacknowledged;
    const frames = hold ? [] : this.streams.take(cell.length - at.frames);

    mark.copy(cell);
    cell.writeUInt8(flags.cohortBusy ? 1 : 0, at.cohortBusy);
    cell.writeUIntBE(this.#acknowledged + this.#unacknowledged.length, at.sequence, 6);
    cell.writeUIntBE(this.#expected, at.expected, 6);
    cell.writeUIntBE(this.#heard, at.heard, 6);
    cell.writeUInt32BE(hold ? 0 : Math.min(this.backlog, 0xffff_ffff), at.backlog);
    writeFrames(frames, cell.subarray(at.frames));

    if (frames.length > 0) this.#unacknowledged.push({ round, frames });
    return payloadOf(frames);
  }

  /** 'broken' means that the other end does not follow the protocol, and the channel must fail. */
  receive(round: number, bytes: Uint8Array): CellReport | 'filler' | 'broken' {
    const cell = asBuffer(bytes);
    const marked = cell.length >= at.frames && mark.equals(cell.subarray(0, mark.length));
    if (!marked || round < this.#heard) return 'filler';
    this.#heard = round + 1;

    const frames = readFrames(cell.subarray(at.frames));
    const acknowledged = cell.readUIntBE(at.expected, 6);
    if (!frames || !this.#settle(acknowledged, cell.readUIntBE(at.heard, 6))) return 'broken';

    if (frames.length > 0 && cell.readUIntBE(at.sequence, 6) === this.#expected) {
      this.#expected++;
      if (!this.streams.receive(frames)) return 'broken';
    }
    return {
      backlog: cell.readUInt32BE(at.backlog),
      cohortBusy: cell[at.cohortBusy] === 1,
      payloadBytes: payloadOf(frames),
    };
  }

  #settle(acknowledged: number, heard: number): boolean {
    const count = acknowledged - this.#acknowledged;
    if (count < 0 || count > this.#unacknowledged.length) return false;
    this.#unacknowledged.splice(0, count);
    this.#acknowledged = acknowledged;

    const oldest = this.#unacknowledged[0];
    if (oldest && oldest.round < heard) {
      this.streams.putBack(this.#unacknowledged.flatMap((sent) => sent.frames));
      this.#unacknowledged = [];
    }
    return true;
  }
}

function payloadOf(frames: readonly StreamFrame[]): number {
  return frames.reduce((bytes, frame) => bytes + frameBytes(frame), 0);
}
