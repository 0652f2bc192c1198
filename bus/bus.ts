/** What an actor needs from the bus. Nothing that comes from it is trusted. */
export interface Bus extends StoredLog, LiveMessages {
  /** What is unsafe about the server's settings, as last seen: whole sentences, with the remedy. */
  readonly warnings?: readonly string[];
  /** Absent while there is no connection, and on a bus that has no link to measure. */
  readonly pace?: Pace | undefined;
  /** Why there is no connection just now, as a clause. */
  readonly problem?: string | undefined;
  /** Resolves once there is a connection. Throws the cause if there is none in time. */
  connected?(timeoutMs: number): Promise<void>;
  /** Tries each server, unless it did within `maxAgeMs`. It takes seconds at most, and does not throw. */
  surveyServers?(maxAgeMs: number): Promise<ServerSurvey>;
  /** The sequence of the last message that is stored now. Throws if the bus does not tell. */
  lastSequence?(timeoutMs: number): Promise<number>;
  close(): Promise<void>;
}

/** How the link to the server is doing, for those who must decide how long to wait. */
export interface Pace {
  /** How long a small message takes to the server and back, just now. */
  readonly delayMs: number;
  /** The time since a large record or a long backlog last moved on. Infinity if none has. */
  readonly quietMs: number;
}

/** A wait is put off while bytes are arriving, but never by more than this. */
export const longestPostponementMs = 15 * 60_000;

export interface ServerSurvey {
  readonly servers: readonly {
    readonly url: string;
    /** Why a new connection to it fails, as a clause. */
    readonly problem?: string | undefined;
    /** When its certificate, or one above it, expires: milliseconds since 1970. */
    readonly expiresAt?: number | undefined;
  }[];
  /** A cluster's own word on the servers that keep the log, by their names in it. */
  readonly replicas?: { readonly count: number; readonly lost: readonly string[] } | undefined;
}

/** The one ordered, stored sequence of records. */
export interface StoredLog {
  /** Stores a record of any size. After a rejection it may or may not have been stored. */
  append(record: Uint8Array): Promise<void>;
  /**
   * Puts back a record that the bus lost, unless anything was stored after `after`. Resolves
   * with the new end, or with undefined if another writer came first.
   */
  restore(record: Uint8Array, after: number): Promise<number | undefined>;
  /**
   * Reads on from `cursor` and then waits for more, at the pace of the caller. It throws when
   * the connection breaks or `signal` aborts; follow again from the last cursor.
   */
  follow(
    cursor: Cursor | undefined,
    signal: AbortSignal,
    limitFor?: SizeLimit,
  ): AsyncIterable<Delivery>;
}

/** The most bytes that a record may have, if it starts with `head` and comes next. */
export type SizeLimit = (head: Uint8Array) => number;

export type Delivery =
  /** The bus lacks what the cursor points to, and ends at `sequence`. Records follow from the first. */
  | { readonly kind: 'rewound'; readonly sequence: number }
  /** The bus no longer has what comes next, since it starts at `first`. Nothing follows this. */
  | { readonly kind: 'cut'; readonly first: number }
  | {
      readonly kind: 'record';
      readonly record: Uint8Array;
      readonly cursor: Cursor;
      /** Whoever stored it said that it was putting it back. */
      readonly isRestored: boolean;
      /** About how many messages are stored after it. */
      readonly backlog: number;
    }
  /** A record began that is over its limit. Its parts are not gathered. */
  | { readonly kind: 'oversized'; readonly bytes: number; readonly cursor: Cursor }
  /** All that is stored has been delivered. `restoring`: the last of it was put back. */
  | { readonly kind: 'end'; readonly sequence: number; readonly restoring: boolean };

/** A place in the bus's own numbering, which differs from positions in the log. */
export interface Cursor {
  /** The last message read, and a digest by which to recognise it. */
  readonly sequence: number;
  /** Without one, reading starts at `resumeAt`, or at the first message if that is later. */
  readonly digest?: string;
  /** Where reading must start in order to see every unfinished record whole. */
  readonly resumeAt: number;
  /** The first parts of the unfinished records that are within their limits. If absent, all are. */
  readonly gathering?: readonly number[];
}

/** Messages that are never stored. They may be lost, and nothing says so. */
export interface LiveMessages {
  /** The largest message that `send` takes. */
  readonly maxMessageBytes: number;
  /** `to` is an actor's name. `topic` is the program's own words, joined by dots. */
  send(to: string, topic: string, message: Uint8Array): void;
  /** Hears what is sent to this actor. `from` is the bus's word. Returns a way to stop. */
  listen(topic: string, hear: (from: string, message: Uint8Array) => void): () => void;
  /** Tells when the connection breaks, since messages may then be lost. Returns a way to stop. */
  onDisconnect(notice: () => void): () => void;
}
