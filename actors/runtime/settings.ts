/** What the configuration decides about an actor. */
export interface Settings {
  readonly drills: boolean;
  readonly renewEveryMs: number;
  /** How long a scheduled renewal waits for absent clients. */
  readonly renewWaitMs?: number;
  readonly roundTimeoutMs: number;
  /** It runs only to answer commands, and does none of the standing work of its role. */
  readonly isOnDemand?: boolean;
}
