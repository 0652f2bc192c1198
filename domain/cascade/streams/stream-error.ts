import { HushbusError, type StreamErrorCode } from '../../errors.ts';

/** Why a stream failed. The position in this list is its number on the wire. */
export const failures = [
  'reset',
  'forbidden',
  'network-unreachable',
  'host-unreachable',
  'refused',
  'timeout',
  'too-many-streams',
  'too-few-users',
  'cascade',
] as const;

export type Failure = (typeof failures)[number];

const meanings: Record<Failure, readonly [code: StreamErrorCode, message: string]> = {
  reset: ['ECONNRESET', 'the other end reset the connection'],
  forbidden: ['EACCES', "the exit's policy refuses this address; --exit-allow opens a range"],
  'network-unreachable': ['ENETUNREACH', "the exit has no route to the destination's network"],
  'host-unreachable': ['EHOSTUNREACH', 'the exit could not find or reach the destination'],
  refused: ['ECONNREFUSED', 'the destination refused the connection'],
  timeout: ['ETIMEDOUT', 'the destination did not answer in time'],
  'too-many-streams': ['EMFILE', 'too many streams are open; close some and try again'],
  'too-few-users': ['EAGAIN', 'too few users share the channel'],
  cascade: ['ENETDOWN', 'the cascade broke'],
};

/** A stream's failure, with the `code` that a `net.Socket` would give. */
export class StreamError extends HushbusError {
  override readonly name = 'StreamError';
  readonly failure: Failure;
  override readonly code: StreamErrorCode;

  constructor(failure: Failure, message = meanings[failure][1]) {
    super(message);
    this.failure = failure;
    this.code = meanings[failure][0];
  }
}
