/** How the last mix chooses when to reply, and with how much. */
export interface ReplySettings {
  /** The longest wait for a reply while there is traffic. */
  readonly replyTimeoutMs: number;
  /** What that wait grows to on an idle cascade. Equal timeouts give a fixed round rate. */
  readonly idleTimeoutMs: number;
  /** The pause between data reaching the last mix and its next look at the backlogs. */
  readonly checkIntervalMs: number;
  readonly minReplyLength: number;
  readonly maxReplyLength: number;
  /** The size that a channel with that much waiting gets, however idle the others are. */
  readonly floorLength: number;
  /** Cells shrink so that a batch stays within this, though never below `minReplyLength`. */
  readonly maxBatchBytes: number;
  readonly minVolumePerChannel: number;
  /** A share of the channels, from 0 to 1. */
  readonly minFilledChannels: number;
  /** The quantile of the backlogs that sets the cell size: 0 pads least, and 1 drains them all. */
  readonly g: number;
  /** The rounds in flight while data is left over, however short the path. */
  readonly pipelineDepth: number;
  /** The most rounds in flight, however long the path. */
  readonly maxDepth: number;
}

export interface CascadeSettings extends ReplySettings {
  /** A user's wait between a reply and its next cell. */
  readonly reactionMs: number;
  /** How long the first mix waits for a user's cell, beyond that user's round trip. */
  readonly lateMs: number;
  /** The least that anyone waits for the next round before declaring the cascade broken. */
  readonly stallMs: number;
  /** The time between the boundaries at which users establish fresh channels together. */
  readonly boundaryMs: number;
  readonly keyLifetimeMs: number;
  readonly maxChannels: number;
  readonly maxChannelsPerUser: number;
  /** The channels that a user keeps open, used or not, as cover for the others. */
  readonly standingChannels: number;
  /** A user sends nothing on a channel whose cohort is smaller than this. */
  readonly minUsers: number;
  readonly connectTimeoutMs: number;
}

/** The first release's mixes and users refuse more rounds in flight than this. */
export const maxPipelineDepth = 8;

const interactive: CascadeSettings = {
  replyTimeoutMs: 2,
  idleTimeoutMs: 250,
  checkIntervalMs: 0,
  minReplyLength: 1024,
  maxReplyLength: 512 * 1024,
  floorLength: 4096,
  maxBatchBytes: 4 * 1024 * 1024,
  minVolumePerChannel: 1,
  minFilledChannels: 0.9,
  g: 0.9,
  pipelineDepth: 3,
  maxDepth: maxPipelineDepth,
  reactionMs: 1,
  lateMs: 600,
  stallMs: 4000,
  boundaryMs: 300_000,
  keyLifetimeMs: 600_000,
  maxChannels: 1000,
  maxChannelsPerUser: 64,
  standingChannels: 1,
  minUsers: 1,
  connectTimeoutMs: 20_000,
};

/** Neither the size nor the time of any round depends on what anyone sends. */
const cautious: CascadeSettings = {
  ...interactive,
  replyTimeoutMs: 100,
  idleTimeoutMs: 100,
  minReplyLength: 8192,
  maxReplyLength: 8192,
  minVolumePerChannel: Number.POSITIVE_INFINITY,
  pipelineDepth: 1,
  reactionMs: 20,
};

export const profiles = { interactive, cautious };

export const maxMixes = 8;
export const cipherBlockBytes = 16;
/** Bounds on a cell without its layers. The smallest holds any one frame. */
export const minCellBytes = 512;
export const maxCellBytes = 1024 * 1024;
/** All the cells of a batch must fit in a message, with room for onions beside them. */
export const maxBatchCellBytes = 10 * 1024 * 1024;
export const maxOpensPerBatch = 512;
/** A channel is dropped when it misses this many rounds in a row. */
export const maxMissedRounds = 4;
/** The longest round trip, from a user or a mix to the next mix, that any wait allows for. */
export const maxHopRoundTripMs = 1000;

/** How long to wait for the next round. It covers the longest path through this many mixes. */
export function stallLimitMs(settings: CascadeSettings, mixes: number): number {
  const roundMs = mixes * maxHopRoundTripMs + settings.lateMs + settings.idleTimeoutMs;
  return Math.max(settings.stallMs, roundMs);
}
