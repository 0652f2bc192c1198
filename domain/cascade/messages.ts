import { concat } from '../bytes.ts';
import { aeadTagBytes } from '../crypto/provider.ts';
import type { Fragments } from './fragments.ts';
import { maxCellBytes, maxMixes, maxPipelineDepth } from './settings.ts';
import { type CascadeReader, CascadeWriter, type Cell, parseMessage } from './wire.ts';

/** One round on its way to the exit. A session is an unbroken run of rounds from 0. */
export interface RequestBatch {
  readonly kind: 'request-batch';
  readonly session: number;
  readonly round: number;
  /** Every mix ends its summary with this round, so that summaries can be compared. */
  readonly summarise: boolean;
  readonly cellBytes: number;
  readonly opens: readonly Cell[];
  readonly closes: readonly number[];
  readonly cells: readonly Cell[];
}

/** Asks for cells for `count` rounds from `first`, each of `cellBytes` before its layers. */
export interface Call {
  readonly first: number;
  readonly count: number;
  readonly cellBytes: number;
}

/** The same round on its way back, with one cell for each channel that it opened or carried. */
export interface ReplyBatch {
  readonly kind: 'reply-batch';
  readonly session: number;
  readonly round: number;
  readonly call: Call;
  readonly cells: readonly Cell[];
}

/** One user's part of a reply batch. The outermost layer of each cell authenticates the rest. */
export interface Replies extends RepliesHeader {
  readonly kind: 'replies';
  /** The size of each cell's cohort. */
  readonly cohorts: readonly number[];
  readonly cells: readonly Cell[];
}

export interface RepliesHeader {
  readonly round: number;
  readonly call: Call;
  /** Users establish fresh channels in round `call.first`. */
  readonly boundary: boolean;
}

const closeReasons = ['halted', 'silent', 'flooding', 'refused', 'limit', 'full'] as const;
export type CloseReason = (typeof closeReasons)[number];

export type Message =
  | RequestBatch
  | ReplyBatch
  | Replies
  /** A user's cells for one round. Their outermost layer authenticates them. */
  | { readonly kind: 'cells'; readonly round: number; readonly cells: readonly Cell[] }
  /** A user asks the first mix to establish channels, no earlier than `round`, or release them. */
  | {
      readonly kind: 'changes';
      readonly round: number;
      readonly opens: readonly Cell[];
      readonly closes: readonly number[];
    }
  /** The first mix has refused or dropped these channels. */
  | { readonly kind: 'closed'; readonly reason: CloseReason; readonly ids: readonly number[] }
  /** Frames between the exit and an actor's service. Each link numbers its own, from 0. */
  | {
      readonly kind: 'relay';
      readonly link: number;
      readonly sequence: number;
      readonly frames: Uint8Array;
    }
  /** A mix cannot go on with this session. The next must be numbered above `lastSession`. */
  | { readonly kind: 'halt'; readonly session: number; readonly lastSession: number };

const kinds = [
  'request-batch',
  'reply-batch',
  'replies',
  'cells',
  'changes',
  'closed',
  'halt',
  'relay',
] as const;

/** Half of what six bytes hold, so that a counter which starts here cannot overflow. */
const maxCounter = 2 ** 47;

export function encodeMessage(message: Message): Fragments {
  const out = new CascadeWriter().numbers(kinds.indexOf(message.kind));
  switch (message.kind) {
    case 'request-batch':
      out.numbers(message.session, message.round, Number(message.summarise), message.cellBytes);
      return out.cells(message.opens).list(message.closes).cells(message.cells).pieces;
    case 'reply-batch':
      out.numbers(message.session, message.round, ...callNumbers(message.call));
      return out.cells(message.cells).pieces;
    case 'replies':
      out.numbers(...headerNumbers(message));
      return out.list(message.cohorts).cells(message.cells).pieces;
    case 'cells':
      return out.numbers(message.round).cells(message.cells).pieces;
    case 'changes':
      return out.numbers(message.round).cells(message.opens).list(message.closes).pieces;
    case 'closed':
      return out.numbers(closeReasons.indexOf(message.reason)).list(message.ids).pieces;
    case 'halt':
      return out.numbers(message.session, message.lastSession).pieces;
    case 'relay':
      out.numbers(message.link, message.sequence, message.frames.length);
      return [...out.pieces, message.frames];
  }
}

/** Undefined if the message is malformed. Cells are views of the fragments. */
export function decodeMessage(fragments: Fragments): Message | undefined {
  return parseMessage(fragments, readMessage);
}

/** What the first mix's layer of a reply binds, beside the cell. */
export function repliesContext(header: RepliesHeader, cohort: number): Uint8Array {
  return concat(new CascadeWriter().numbers(...headerNumbers(header), cohort).pieces);
}

function readMessage(from: CascadeReader): Message | undefined {
  const kind = kinds[from.number()];
  switch (kind) {
    case 'request-batch':
      return {
        kind,
        session: from.number(),
        round: from.number(),
        summarise: from.flag(),
        cellBytes: from.number(maxCellBytes + maxMixes * aeadTagBytes),
        opens: from.cells(),
        closes: from.list(),
        cells: from.cells(),
      };
    case 'reply-batch':
      return {
        kind,
        session: from.number(),
        round: from.number(),
        call: readCall(from),
        cells: from.cells(),
      };
    case 'replies':
      return {
        kind,
        round: from.number(),
        call: readCall(from),
        boundary: from.flag(),
        cohorts: from.list(),
        cells: from.cells(),
      };
    case 'cells':
      return { kind, round: from.number(), cells: from.cells() };
    case 'changes':
      return { kind, round: from.number(), opens: from.cells(), closes: from.list() };
    case 'closed': {
      const reason = closeReasons[from.number()];
      return reason && { kind, reason, ids: from.list() };
    }
    case 'halt':
      return { kind, session: from.number(), lastSession: from.number(maxCounter) };
    case 'relay':
      return {
        kind,
        link: from.number(),
        sequence: from.number(),
        frames: from.bytes(from.number()),
      };
    default:
      return undefined;
  }
}

function readCall(from: CascadeReader): Call {
  return {
    first: from.number(maxCounter),
    count: from.number(maxPipelineDepth),
    cellBytes: from.number(maxCellBytes),
  };
}

function callNumbers(call: Call): number[] {
  return [call.first, call.count, call.cellBytes];
}

function headerNumbers(header: RepliesHeader): number[] {
  return [header.round, ...callNumbers(header.call), Number(header.boundary)];
}
