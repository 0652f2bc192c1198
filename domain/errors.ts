/** What a program that uses the library can act on. */
type OperationCode = 'busy' | 'needs-approval' | 'not-found' | 'denied' | 'unreachable';

/** The codes of a ChannelError. */
export type ChannelErrorCode = 'ALERT_SENT' | 'ALERT_RECEIVED' | 'TRUNCATED' | 'TIMEOUT' | 'CLOSED';

/** The codes of a stream through the cascade, which are those that a `net.Socket` would give. */
export type StreamErrorCode =
  | 'ECONNRESET'
  | 'EACCES'
  | 'ENETUNREACH'
  | 'EHOSTUNREACH'
  | 'ECONNREFUSED'
  | 'ETIMEDOUT'
  | 'EMFILE'
  | 'EAGAIN'
  | 'ENETDOWN';

/** Every `code` that a HushbusError can have. */
export type HushbusErrorCode = OperationCode | ChannelErrorCode | StreamErrorCode;

/**
 * The failures that hushbus itself tells apart, each with the `code` that a program sees. They
 * cross the control socket, so none changes its meaning.
 */
const failures = {
  /** No secret or key has that name. */
  'no-secret': 'not-found',
  /** The folder has no actor of that name. */
  'no-actor': undefined,
  'needs-approval': 'needs-approval',
  /** The member may not read that secret, or use that key. */
  'not-reader': 'denied',
  /** The bus does not accept the actor's login. */
  'shut-out': 'denied',
  /** The actor is suspended, so another of the folder may still do. */
  suspended: 'denied',
  /** Any other lack of a right, or a key's policy. */
  denied: 'denied',
  /** A right was taken away, and too few clients have read that. */
  incomplete: undefined,
  /** An actor that ran on demand is ending. It did nothing for this request. */
  stopping: 'busy',
  /** The actor found its copy of the log damaged, and starts again. It did nothing for this request. */
  restarting: 'busy',
  /** Each time that the actor signed its event, its chain had moved on. */
  outrun: 'busy',
  /** A queue is full, or the log is being put back. */
  busy: 'busy',
  'not-running': 'unreachable',
  /** Too few clients answered a request for shares. */
  unanswered: 'unreachable',
  /** There is no connection to the bus. */
  'no-bus': 'unreachable',
  /** The same, because the server's certificate is not valid by this machine's clock. */
  'wrong-dates': 'unreachable',
  /** Anything else that is needed does not answer. */
  unreachable: 'unreachable',
} as const satisfies Record<string, OperationCode | undefined>;

export type FailureCode = keyof typeof failures;

export function isFailureCode(text: string): text is FailureCode {
  return Object.hasOwn(failures, text);
}

/**
 * A failure with a message fit to show: it names the cause and, where there is one, the way out.
 * `usage` means that the request or the configuration is wrong, so trying again will not help.
 */
export class HushbusError extends Error {
  override readonly name: string = 'HushbusError';
  readonly kind: 'failed' | 'usage';
  /** Absent where no code fits. A message may be reworded, but a code keeps its meaning. */
  declare readonly code?: HushbusErrorCode;
  /** Only for hushbus's own use. */
  declare readonly failureCode?: FailureCode;

  constructor(message: string, kind: 'failed' | 'usage' = 'failed', failureCode?: FailureCode) {
    super(message);
    this.kind = kind;
    if (failureCode) this.failureCode = failureCode;
    const code = failureCode && failures[failureCode];
    if (code) this.code = code;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function failureCodeOf(error: unknown): FailureCode | undefined {
  return error instanceof HushbusError ? error.failureCode : undefined;
}

/** Undefined if `work` throws a HushbusError, as for damaged input. A defect is thrown on. */
export function unlessFailure<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof HushbusError) return undefined;
    throw error;
  }
}

/** The `code` of any error, such as a system error's ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

const plainCauses: Record<string, string> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'the file would be larger than the system allows',
  EACCES: 'permission denied',
  EROFS: 'the disk is read-only',
  ENOENT: 'no such file or folder',
  EISDIR: 'that is a folder',
  ENOTDIR: 'part of the path is not a folder',
};

/** A file system's error in plain words, or any other's message. */
export function plainCause(error: unknown): string {
  return plainCauses[codeOf(error) ?? ''] ?? messageOf(error);
}

/** For a value that an earlier check guarantees. Throws if that reasoning is wrong. */
export function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new Error(`internal error: ${what} is missing`);
  return value;
}
