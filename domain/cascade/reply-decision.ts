// The last mix decides here when to reply, and the one size that every cell of the reply gets.
import type { Path } from './path-meter.ts';
import { cipherBlockBytes, type ReplySettings } from './settings.ts';

/** What the last mix knows when it decides. Each list has one entry for each channel. */
interface Traffic {
  /** Bytes waiting at the exit to go to the user. */
  readonly replyBacklogs: readonly number[];
  /** Bytes waiting at the user, by its own account. */
  readonly requestBacklogs: readonly number[];
  /** Time since this batch's timeout started. */
  readonly waitedMs: number;
  /** Time since any channel had anything to say. */
  readonly quietMs: number;
  /** Time since the last reply that called for a round. */
  readonly sinceCallMs: number;
  readonly path: Path;
}

type ReplyDecision =
  | { readonly kind: 'wait'; readonly atMostMs: number }
  | {
      readonly kind: 'reply';
      readonly replyBytes: number;
      readonly requestBytes: number;
      /** How many rounds should be in flight from now on. */
      readonly depth: number;
    };

/** Rounds beyond those on their way, which an idle exit holds so that it can speed up at once. */
const spareRounds = 2;
/** About the time between rounds on a short path, for which `floorLength` is chosen. */
const msPerFloor = 8;

export function decideReply(traffic: Traffic, settings: ReplySettings): ReplyDecision {
  const { replyBacklogs, requestBacklogs, path } = traffic;
  const overlaps = path.depth > 1;
  // No answer can come in less than a round trip, so a quiet as short as that is no pause.
  const timeoutMs = timeoutAfter(traffic.quietMs - (overlaps ? path.roundTripMs : 0), settings);
  const volumes = replyBacklogs.map((bytes, index) => Math.max(bytes, requestBacklogs[index] ?? 0));
  const dueInMs = enoughIsWaiting(volumes, settings) ? 0 : timeoutMs - traffic.waitedMs;

  const carried = sizedFor(path, settings);
  const replyBytes = cellLength(replyBacklogs, carried);
  const requestBytes = cellLength(requestBacklogs, carried);
  // On a short path, unless something will be left over, a second round would only delay the first.
  const leftOver =
    replyBacklogs.some((bytes) => bytes > replyBytes) ||
    requestBacklogs.some((bytes) => bytes > requestBytes);
  const filling = Math.min(path.depth, Math.ceil(path.roundTripMs / timeoutMs) + spareRounds);
  const depth = Math.max(filling, leftOver ? settings.pipelineDepth : 1);

  // Rounds that left together would come back together, with no turn for a user in between.
  const spacingMs = overlaps ? Math.floor(path.roundTripMs / Math.max(path.depth, depth)) : 0;
  const atMostMs = Math.max(dueInMs, spacingMs - traffic.sinceCallMs);
  if (atMostMs > 0) return { kind: 'wait', atMostMs };
  return { kind: 'reply', replyBytes, requestBytes, depth };
}

/** The backlog at rank g x (n - 1), interpolated between its neighbours. */
export function weightedBacklog(backlogs: readonly number[], g: number): number {
  const sorted = Float64Array.from(backlogs).sort();
  const rank = g * (sorted.length - 1);
  const below = sorted[Math.floor(rank)] ?? 0;
  const above = sorted[Math.ceil(rank)] ?? 0;
  return below + (rank - Math.floor(rank)) * (above - below);
}

/** The one size that every channel's cell gets. */
export function cellLength(backlogs: readonly number[], settings: ReplySettings): number {
  const floor = Math.min(Math.max(0, ...backlogs), settings.floorLength);
  const wanted = Math.max(weightedBacklog(backlogs, settings.g), floor, settings.minReplyLength);
  const rounded = Math.ceil(wanted / cipherBlockBytes) * cipherBlockBytes;
  return Math.min(rounded, largestCell(backlogs.length, settings));
}

/** The cap on a cell in a batch of this many channels. */
export function largestCell(channels: number, settings: ReplySettings): number {
  const share = Math.max(settings.maxBatchBytes / channels, settings.minReplyLength);
  const cap = Math.min(settings.maxReplyLength, share);
  return Math.floor(cap / cipherBlockBytes) * cipherBlockBytes;
}

/** Where rounds are far apart the floor is higher, so that a lone busy channel keeps its rate. */
function sizedFor(path: Path, settings: ReplySettings): ReplySettings {
  const floors = path.depth > 1 ? Math.max(path.roundTripMs / path.depth / msPerFloor, 1) : 1;
  return {
    ...settings,
    floorLength: floors * settings.floorLength,
    maxBatchBytes: Math.min(settings.maxBatchBytes, path.batchBytes),
  };
}

function enoughIsWaiting(volumes: readonly number[], settings: ReplySettings): boolean {
  const filled = volumes.filter((bytes) => bytes >= settings.minVolumePerChannel).length;
  return filled >= Math.max(1, Math.round(volumes.length * settings.minFilledChannels));
}

/** Slows down by degrees, so that a round never adds more than a quarter to a pause. */
function timeoutAfter(quietMs: number, settings: ReplySettings): number {
  return Math.min(Math.max(quietMs / 4, settings.replyTimeoutMs), settings.idleTimeoutMs);
}
