import type { HushbusError } from '../../../domain/errors.ts';
import type { ShareRequest } from '../../../domain/sharing/share-request.ts';
import type { Secret } from '../../../domain/sharing/state.ts';

/** One recovery or use. */
export interface Wanted<T> {
  readonly recovery: number;
  readonly secret: Secret;
  /** Gains the clients that sent a bad answer. */
  readonly bad: Set<string>;
  /** Called once, with the result or with why there is none. */
  end(result: T | HushbusError): void;
}

/** What to ask of each client, and what to make of the answers. */
export interface Method<T> {
  request(client: string, needed: readonly Wanted<T>[], epoch: number): ShareRequest;
  /** Gets the answers of t clients. With `next`, it puts a second question to those same t. */
  combine(
    secret: Secret,
    answers: ReadonlyMap<string, Uint8Array>,
  ): { result: T } | { bad: readonly string[] } | { next: Method<T> };
}

/** One question, and the answers to it so far. */
export interface Question<T> {
  readonly method: Method<T>;
  readonly answers: Map<string, Uint8Array>;
}
