import type { LogState } from '../../log/state.ts';
import type { FlightSummary } from '../inspect.ts';

/** One handshake between named actors, as the log shows it. */
export interface Handshake {
  /** The position of the event that opened it. */
  readonly id: number;
  readonly client: string;
  readonly server: string;
  readonly service: string;
  /** Its events, in order. */
  readonly steps: readonly HandshakeStep[];
  readonly offer: Extract<FlightSummary, { kind: 'client-hello' }>;
  /** The version, suite and group that the server chose. */
  readonly terms?: readonly string[];
  /** In hex, as the client signed it. */
  readonly transcript?: string;
  readonly ending?: Ending;
}

export type Ending =
  /** `disputed`: the two ends signed different transcripts. */
  | { readonly kind: 'established' | 'disputed' }
  /** Without `failure`, it gave way to a newer one. */
  | { readonly kind: 'failed'; readonly failure?: HandshakeFailure };

/** The end that gave up, and the excuse or the TLS alert in its event. */
export interface HandshakeFailure {
  readonly by: string;
  readonly reason: string;
}

export interface HandshakeStep {
  readonly position: number;
  readonly time: number;
  readonly sender: string;
  readonly kind: 'opened' | 'answered' | 'finished' | 'confirmed' | 'failed';
  /** The size of the flight; 0 for an outcome alone. */
  readonly bytes: number;
}

export interface Handshakes {
  readonly open: ReadonlyMap<number, Handshake>;
  /** The latest to have ended, oldest first. */
  readonly recent: readonly Handshake[];
}

export const noHandshakes: Handshakes = { open: new Map(), recent: [] };

export const maxRecentHandshakes = 32;
/** A client's oldest open handshake gives way to its newest. */
export const maxOpenHandshakes = 256;

export interface HandshakeState extends LogState {
  readonly handshakes: Handshakes;
}
