/** The most bytes in a private request or its answer, by whichever route. */
export const maxMessageBytes = 64 * 1024;

/** Asks a named actor one question in private. Both ends are known by their keys in the roster. */
export type AskPrivately = (
  peer: string,
  service: string,
  request: Uint8Array,
  signal: AbortSignal,
) => Promise<Uint8Array>;

/** `signal` aborts when the asker can no longer be answered. */
export type AnswerPrivately = (
  peer: string,
  request: Uint8Array,
  signal: AbortSignal,
) => Promise<Uint8Array>;

/** Requests and answers are a few hundred bytes. Keys are made for each exchange. */
export interface PrivateLinks {
  readonly ask: AskPrivately;
  /** Says that a request will follow, so that the way can be opened meanwhile. */
  prepare?(peer: string, service: string): void;
  /** Returns a way to stop. */
  serve(service: string, answer: AnswerPrivately): () => void;
}
