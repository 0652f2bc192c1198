/** They cross the control socket, so none changes its meaning. */
export const failureCodes = [
  'no-secret',
  'not-reader',
  /** A right was taken away, and too few clients have read that. */
  'incomplete',
  'not-running',
  /** An actor that ran on demand is ending. It did nothing for this request. */
  'stopping',
  /** An actor of the first release failed, which gives no code. */
  'unknown',
] as const;

export type FailureCode = (typeof failureCodes)[number];

/**
 * A failure with a message fit to show: it names the cause and, where there is one, the way out.
 * `usage` means that the request or the configuration is wrong, so trying again will not help.
 */
export class HushbusError extends Error {
  override readonly name: string = 'HushbusError';
  readonly kind: 'failed' | 'usage';
  /** Only for hushbus's own use, and only on a failure that some caller acts on. */
  declare readonly failureCode?: FailureCode;

  constructor(message: string, kind: 'failed' | 'usage' = 'failed', code?: FailureCode) {
    super(message);
    this.kind = kind;
    if (code) this.failureCode = code;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function failureCodeOf(error: unknown): FailureCode | undefined {
  return error instanceof HushbusError ? error.failureCode : undefined;
}

/** The `code` of a system error, such as ENOENT. */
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
