/** What the configuration decides about an actor. */
export interface Settings {
  readonly drills: boolean;
  readonly renewEveryMs: number;
  /** How long a scheduled renewal waits for absent clients. */
  readonly renewWaitMs?: number;
  readonly roundTimeoutMs: number;
  /** It keeps the whole log in closed segments, and fetches what it lacks. Every client does. */
  readonly keepsHistory?: boolean;
  /** How many snapshots a segment spans, if not the usual number. */
  readonly segmentSnapshots?: number;
  /** It runs only to answer commands, and does none of the standing work of its role. */
  readonly isOnDemand?: boolean;
}
