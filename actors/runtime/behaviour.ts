import type { Event } from '../../domain/deployment/rules.ts';

/** One job of an actor. A role is a list of these. */
export interface Behaviour {
  /**
   * Looks at the state and gives the event that it calls for, if any. It runs after every change,
   * but only while the actor is in step with the log, and not while its last event is in flight.
   */
  step?(): Event | undefined;
  /** What keeps this job from being done, though the actor works: a predicate, for `status`. */
  concern?(): string | undefined;
  /** Its last chance to sign with a key that the log has moved past. */
  beforeKeysAreErased?(): void;
  /** `up` waits for this. */
  isReady?(): boolean;
  /** A last event, written at a clean shutdown if there is time. */
  lastEvent?(): Event | undefined;
  stop?(): void;
}
